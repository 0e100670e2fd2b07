PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BUILD_FILES := CMakeLists.txt constraints.txt package.xml pyproject.toml setup.cfg setup.py \
	$(wildcard cmake/* msg/* srv/* action/*)

.PHONY: setup kernels demo test test-quick lint bench

setup: $(INSTALLED)

demo: setup
	mkdir -p out
	$(BIN)/hj-planner sim six_cars --out out/six_cars.json --plot out/six_cars.gif

# Compiled first, since pytest would hide the notice and seem to hang for a minute.
kernels: setup
	$(BIN)/python -c "from hj_multiagent_planner import warm_up; warm_up()"

test: kernels
	$(BIN)/pytest --verbose --durations=10

test-quick: kernels
	$(BIN)/pytest -m "not ros and not slow"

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
