PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-slow lint docs bench reproduce case-studies

run: $(VENV)/.has-surropt  ## Optimise a welded beam for cost and deflection
	$(BIN)/surropt run configs/welded_beam.yaml
	$(BIN)/surropt export configs/welded_beam.yaml --pareto -o front.csv

test: $(VENV)/.has-dev
	$(BIN)/pytest -n 3 --dist loadgroup -m 'not slow'

test-slow: $(VENV)/.has-dev  ## Clusters, the browser, long searches, the case studies and the manual's examples
	$(BIN)/pytest -n 3 --dist loadgroup -m slow

lint: $(VENV)/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-surropt  ## Write docs/reference.md
	$(BIN)/python -m benchmarks reference

bench: $(VENV)/.has-bench  ## Measure the default search into docs/benchmarks.md
	$(BIN)/python -m benchmarks search
	$(BIN)/python -m benchmarks tolerances
	$(BIN)/python -m benchmarks yields

case-studies: $(VENV)/.has-bench  ## Run the case studies into their READMEs
	$(BIN)/python -m benchmarks cases

reproduce: $(VENV)/.has-bench  ## Recompute the papers' figures into docs/papers.md
	$(BIN)/python -m benchmarks papers

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "surropt needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-surropt: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@$(BIN)/python -m compileall -qq -j0 $(VENV)/lib || true
	@touch $@ $(VENV)/.has-surropt
