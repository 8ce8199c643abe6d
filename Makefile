# make run    installs what is missing, builds, and serves the demo
# make test   installs what is missing, then runs the lints and all tests

.PHONY: run build test lint

run: build
	target/release/kachel serve

build:
	scripts/install build
	cargo build --release --locked

lint:
	scripts/install build
	cargo fmt --check
	cargo clippy --all-targets --locked -- -D warnings
	cargo check --locked

test: lint
	scripts/install test
	cargo test --locked
