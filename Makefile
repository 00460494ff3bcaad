# Each target first installs what it needs into .venv, at the versions in requirements.lock.
# `make app LOCK=` takes the newest versions instead.

PYTHON ?= python3
VENV ?= .venv
LOCK ?= requirements.lock
BIN := $(VENV)/bin
JUPYTER := PATH="$(abspath $(BIN)):$$PATH" jupyter
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet

.PHONY: app install test lint notebooks run-notebooks lock
.NOTPARALLEL:
.PRECIOUS: $(VENV)/.with-%

app: install
	$(BIN)/mbsv serve $(ARGS)

install: $(VENV)/.installed

test: $(VENV)/.with-test
	$(BIN)/pytest $(ARGS)

lint: $(VENV)/.with-lint $(VENV)/.with-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/.with-notebooks
	$(JUPYTER) lab notebooks $(ARGS)

run-notebooks: $(VENV)/.with-notebooks
	$(JUPYTER) nbconvert --to notebook --execute --output-dir build/notebooks notebooks/*.ipynb

# Records the versions in .venv, once the tests have passed on them.
lock: $(VENV)/.with-lint $(VENV)/.with-notebooks test
	$(BIN)/python -m pip list --format freeze --exclude mbsv --exclude pip --exclude setuptools \
		> requirements.lock

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "error: mbsv needs Python 3.11 or later. Try: make PYTHON=python3.12" >&2; exit 1; }
	@echo '#include <zlib.h>' | $(CC) $(CPPFLAGS) $(CFLAGS) -E - > /dev/null 2>&1 || \
		echo "warning: building mappy needs a C compiler and zlib.h (zlib1g-dev or zlib-devel)." >&2
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml $(LOCK) | $(BIN)/pip
	@echo "Installing mbsv into $(VENV). The first time takes a few minutes."
	$(INSTALL) $(LOCK:%=--constraint %) --editable .
	$(BIN)/python -m compileall -q mbsv
	@touch $@

$(VENV)/.with-%: $(VENV)/.installed
	$(INSTALL) $(LOCK:%=--constraint %) --editable ".[$*]"
	@touch $@
