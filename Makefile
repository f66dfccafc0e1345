PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-all lint docs bench

run: .venv/core
	$(BIN)/schoolmarket run --out out/baseline

test: .venv/dev
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m "not slow"

test-all: .venv/dev
	$(BIN)/python -m pytest -n 2 --dist loadgroup

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	.ci/check-source

docs: .venv/dev
	$(BIN)/mkdocs build

# Without these two variables NumPy picks its fastest kernel, so that peers are at their best.
bench: .venv/dev
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/core
