PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
EXTRAS := airflow,celery,s3,dev
DEMO := SETTLEMENT_HOME="$(CURDIR)/.demo/home" $(BIN)/settlement

.PHONY: install demo test lint wheel-check test-e2e up bench docs constraints

install: $(VENV)/installed

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e '.[$(EXTRAS)]'
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e '.[$(EXTRAS),$*]'
	@touch $@

test: install
	$(BIN)/pytest -n 2 --dist loadfile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

constraints: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --all-extras --universal --python-version 3.11 --no-emit-index-url --no-header \
		--no-annotate pyproject.toml -o constraints.txt
