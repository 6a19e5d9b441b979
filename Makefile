PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
EXAMPLES := $(basename $(notdir $(wildcard config/studies/example-*.yaml)))

.PHONY: all install test lint lock

all: $(INSTALLED)
	$(BIN)/python -m chancegrid run $(EXAMPLES)

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow

# Run in a new environment after changing the dependencies in pyproject.toml.
lock:
	$(BIN)/python -m pip freeze --exclude-editable > requirements.lock

$(INSTALLED): pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock --editable '.[test,lint]'
	touch $@
