PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.user .venv/.kernels
	@$(BIN)/streamdoa demo --seconds 10

test: .venv/.dev .venv/.kernels
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# numba checks a cached kernel against its own file only, not those whose code it takes in.
.venv/.kernels: $(shell find streamdoa/solvers -name '*.py') | $(BIN)/python
	@find streamdoa -name '*.nb[ic]' -delete
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.user: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.user
