PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --constraint constraints.txt --editable
# A file's tests share their service or broker, so they stay in one process.
PYTEST := $(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist loadfile
# Mypy finds the packages through a link named after the distribution.
MYPY_ROOT := .cache/mypy-root

.PHONY: demo install install-dev quick test lint

demo: install
	$(BIN)/seedstream demo $(ARGS)

# The tests that need no broker, browser, Ray or outside data.
quick: install-dev
	$(PYTEST) -m "not slow" $(ARGS)

test: install-dev
	$(PYTEST) $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(MYPY_ROOT)/seedstream
	for part in core streams actors api; do ln -sfn ../../../$$part $(MYPY_ROOT)/seedstream/$$part; done
	MYPYPATH=$(MYPY_ROOT) $(BIN)/mypy -p seedstream.core -p seedstream.streams -p seedstream.actors -p seedstream.api

install: $(VENV)/runs

install-dev: $(VENV)/installed

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/runs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $(VENV)/runs $@
