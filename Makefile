PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BUILD_FILES := CMakeLists.txt constraints.txt package.xml pyproject.toml setup.cfg setup.py \
	$(wildcard cmake/* msg/* srv/* action/*)

.PHONY: setup demo test lint bench

setup: $(INSTALLED)

demo: setup
	mkdir -p out
	$(BIN)/hj-planner sim six_cars --out out/six_cars.json --plot out/six_cars.gif

test: setup
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: setup
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(INSTALLED): $(BUILD_FILES) | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable ".[dev,test]"
	touch $@
