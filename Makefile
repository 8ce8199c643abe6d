# make run    installs what is missing, builds, and serves the demo
# make test   installs what is missing, then runs the lints and all tests
# make fuzz   installs what is missing, then fuzzes each parser, or those in TARGETS, for SECONDS of processor time
# make bench  installs what is missing, builds, and measures Kachel beside Mapnik, renderd, MapServer, nginx and PostGIS
# make dist   installs what is missing, builds, and writes a Debian package to target/dist

.PHONY: run build test lint fuzz bench dist

run: build
	target/release/kachel serve

build:
	scripts/install build
	cargo build --release --locked

lint:
	scripts/install build
	cargo fmt --check
	cargo clippy --all-targets --locked -- -D warnings
	cargo clippy --no-default-features --locked -- -D warnings
	cargo check --all-targets --locked
	scripts/install lint
	target/python/bin/ruff format --check bench
	target/python/bin/ruff check bench
	target/python/bin/mypy --config-file bench/pyproject.toml bench
	npm --prefix web run --silent lint

test: lint
	scripts/install test
	cargo test --locked

SECONDS = 600
fuzz:
	scripts/install build
	scripts/install fuzz
	scripts/fuzz $(SECONDS) $(TARGETS)

bench: build
	bench/run.py

dist: build
	scripts/dist
