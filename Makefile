# Each target makes the environment and builds the extension first, if it has to.
PYTHON ?= python3
BIN := .venv/bin
RUST := Cargo.toml $(shell find rust -name '*.rs' -o -name Cargo.toml)

.PHONY: demo test test-rust lint lint-python lint-rust docs pages bench build

demo: build
	$(BIN)/conveyorfluid example centre --out .venv/centre.toml --force
	$(BIN)/conveyorfluid simulate .venv/centre.toml --replications 1000

test: build test-rust
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal -p no:benchmark

test-rust:
	cargo test --quiet -p conveyorfluid-core

lint: lint-python lint-rust

lint-python: build docs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m mypy.stubtest conveyorfluid._core

lint-rust:
	cargo fmt --check
	PYO3_PYTHON=$(PYTHON) cargo clippy --quiet --all-targets -- -D warnings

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
