# Paths stay relative, so that the checkout may be in a folder with a space in its name.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo test test-system lint bench

demo: .venv/installed
	$(BIN)/concur demo

test: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# Needs PostgreSQL, Redis, RabbitMQ and Chromium installed. It starts private copies on loopback.
test-system: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 tests/system

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/created:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Python 3.11 to 3.14 is needed: try make PYTHON=python3.13" or None)'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/installed: pyproject.toml constraints.txt .venv/created
	@echo "Installing into .venv. The first time takes a minute or so."
	@$(INSTALL) .
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt .venv/created
	@echo "Installing the $* tools into .venv."
	@$(INSTALL) ".[$*]"
	@touch $@ .venv/installed
