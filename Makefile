PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
BUILD_FILES := CMakeLists.txt constraints.txt package.xml pyproject.toml setup.cfg setup.py \
	$(wildcard cmake/* msg/* srv/* action/*)

.PHONY: setup demo test test-quick lint bench

# The kernels are compiled here, since pip would hide their progress. Unchanged ones are reused.
setup: $(INSTALLED)
	$(BIN)/python -m hj_multiagent_planner.precompile hj_multiagent_planner/_kernels

demo: setup
	mkdir -p out
	$(BIN)/hj-planner sim discovery --param sensing_range=1.0 --out out/demo.json --plot out/demo.gif

test: setup
	$(BIN)/pytest --verbose --durations=10 $(PYTEST_ARGS)

test-quick: setup
	$(BIN)/pytest -m "not ros and not slow"

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: setup
	$(BIN)/python -m benchmarks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(INSTALLED): $(BUILD_FILES) | $(BIN)/pip
	HJ_PLANNER_PRECOMPILE=0 $(BIN)/pip install --constraint constraints.txt --editable ".[dev,test]"
	touch $@
