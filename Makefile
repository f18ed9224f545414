PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PLUGINS := $(dir $(wildcard plugins/*/pyproject.toml))

.PHONY: demo test lint docs verify bench clean

demo: .venv/.product
	$(BIN)/quetzalpy demo --out demo

test: .venv/.tools
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.tools
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --jobs auto --conf-dir docs/_site . site

verify: .venv/.tools
	$(BIN)/pytest -s tests/verification $(wildcard plugins/*/tests/verification)

bench: .venv/.tools
	$(BIN)/python -m tests.benchmarks $(ONLY)

clean:
	rm -rf .venv demo site

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.tools: pyproject.toml $(PLUGINS:%=%pyproject.toml) | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[dev]" $(PLUGINS:%=--editable %)
	touch $@ .venv/.product
