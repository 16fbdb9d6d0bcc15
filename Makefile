# Each target makes the environment and builds the extension first, if it has to.
PYTHON ?= python3
BIN := .venv/bin
BIOME ?= target/biome/bin/biome
RUST := Cargo.toml $(shell find rust -name '*.rs' -o -name Cargo.toml)

.PHONY: demo edit test test-rust lint lint-python lint-rust lint-js docs pages bench build

demo: build
	$(BIN)/conveyorfluid example centre --out .venv/centre.toml --force
	$(BIN)/conveyorfluid simulate .venv/centre.toml --replications 1000

# Opens the parcel hub in the editor. Its changes are there the next time.
edit: build
	test -f .venv/hub.toml || $(BIN)/conveyorfluid example hub --out .venv/hub.toml
	$(BIN)/conveyorfluid edit .venv/hub.toml

test: build test-rust
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal -p no:benchmark

test-rust:
	cargo test --quiet -p conveyorfluid-core

lint: lint-python lint-rust lint-js

lint-python: build docs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m mypy.stubtest conveyorfluid._core

lint-rust:
	cargo fmt --check
	PYO3_PYTHON=$(PYTHON) cargo clippy --quiet --all-targets -- -D warnings

lint-js: $(BIOME)
	$(BIOME) lint --error-on-warnings

# Biome comes from conda-forge. To use your own, give its path as BIOME.
target/biome/bin/biome:
	micromamba create --yes --quiet --prefix $(CURDIR)/target/biome --channel conda-forge biome=2.4

# The manual as a site, in site/. A broken link or a page left out of the menu fails it.
docs: build
	$(BIN)/mkdocs build --strict

# Runs the manual's examples, and puts their output and pictures into its pages.
pages: build
	$(BIN)/python docs/pages.py

# An ordinary install compiles the Python too, and start-up times assume that.
bench: build
	$(BIN)/python -m compileall -q python
	$(BIN)/pytest benches -s

build: .venv/.built

.venv/.built: pyproject.toml $(RUST)
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
