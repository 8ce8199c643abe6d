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

PYTHON_CODE = bench scripts/licenses scripts/man-page
# With --config, ruff takes paths from the current folder, and not from that of the file.
RUFF_OPTIONS = --config bench/pyproject.toml --config 'src = ["bench"]' --cache-dir target/ruff
lint:
	scripts/install build
	cargo fmt --check
	cargo clippy --all-targets --locked -- -D warnings
	cargo clippy --no-default-features --locked -- -D warnings
	cargo check --all-targets --locked
	scripts/install lint
	target/python/bin/ruff format $(RUFF_OPTIONS) --check $(PYTHON_CODE)
	target/python/bin/ruff check $(RUFF_OPTIONS) $(PYTHON_CODE)
	target/python/bin/mypy --config-file bench/pyproject.toml --scripts-are-modules $(PYTHON_CODE)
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
