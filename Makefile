# Paths stay relative, so that the checkout may be in a folder with a space in its name.
PYTHON ?= python3
BIN := .venv/bin
SOURCE := concur_store cli workers migrations
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt --editable
# Quicker than pip's own compiling, which uses one core and includes each library's tests.
COMPILE := python -W ignore -m compileall -qq -j 0 -x /tests/

.PHONY: demo test test-slow test-floors test-system lint bench

demo: .venv/installed
	$(BIN)/concur demo

test: .venv/installed-test
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/unit tests/integration -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile tests/acceptance tests/integration tests/unit -m slow

# Installs as a user would, from a wheel, but with the oldest solvers that pyproject.toml allows.
FLOORS := .venv/floors
test-floors: .venv/created
	$(PYTHON) -m venv --clear $(FLOORS)
	sed -nE 's/^ *"(clarabel|highspy|piqp)>=([0-9.]+)",$$/\1==\2/p' pyproject.toml > $(FLOORS)/pins.txt
	grep -vE '^(clarabel|highspy|piqp)==' constraints.txt >> $(FLOORS)/pins.txt
	$(FLOORS)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint $(FLOORS)/pins.txt . pytest hypothesis
	$(FLOORS)/bin/$(COMPILE) $(FLOORS)/lib || true
	$(FLOORS)/bin/pytest --quiet --import-mode importlib tests/acceptance/test_cli.py tests/unit/test_security.py -k "demo or test_security"

# Needs PostgreSQL, Redis, RabbitMQ, Chromium, HAProxy and promtool installed. It starts private copies on loopback.
test-system: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 tests/system

bench: .venv/installed-bench
	@$(BIN)/$(COMPILE) $(SOURCE)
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
	@$(BIN)/$(COMPILE) .venv/lib $(SOURCE) || true
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt .venv/created
	@echo "Installing the $* tools into .venv."
	@$(INSTALL) ".[$*]"
	@$(BIN)/$(COMPILE) .venv/lib $(SOURCE) || true
	@touch $@ .venv/installed
