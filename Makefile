PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Mypy finds the packages through a link named after the distribution.
MYPY_ROOT := .cache/mypy-root

.PHONY: demo test lint install

demo: install
	$(BIN)/seedstream demo

test: install
	$(BIN)/pytest $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(MYPY_ROOT)/seedstream
	for part in core streams actors api; do ln -sfn ../../../$$part $(MYPY_ROOT)/seedstream/$$part; done
	MYPYPATH=$(MYPY_ROOT) $(BIN)/mypy -p seedstream.core -p seedstream.streams -p seedstream.actors -p seedstream.api

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --constraint constraints.txt --editable '.[dev]'
	touch $@
