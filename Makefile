PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
OLDEST := $(VENV)-oldest
PYSIDE := PYTHONPATH=$(abspath $(VENV))/pyside QT_API=pyside6 PYTEST_QT_API=pyside6
PYTEST := -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

.PHONY: demo test test-long test-pyside test-oldest soak docs lint wheel-check bench screenshots system

demo: system $(VENV)/.all
	@sh scripts/demo.sh $(BIN)

test: system $(VENV)/.test
	$(BIN)/python $(PYTEST) -m "not long"

test-long: system $(VENV)/.test
	$(BIN)/python $(PYTEST) -m long

# Under PySide, napari's own asynchronous slicing can deadlock, so that soak is left out.
# The soak counts the objects of its process, and PySide keeps the other tests' closed panels.
test-pyside: system $(VENV)/.test $(VENV)/pyside/PySide6
	$(PYSIDE) $(BIN)/python $(PYTEST) tests/gui -m "not long"
	$(PYSIDE) $(BIN)/python $(PYTEST) tests/gui -m long -k "not async"

# With a kernel cache of its own, which another numba would otherwise overwrite.
test-oldest: export NUMBA_CACHE_DIR := $(abspath $(OLDEST))/kernels
test-oldest: system $(OLDEST)/.floors
	sh scripts/with_display.sh $(OLDEST)/bin/python scripts/main_job.py $(OLDEST)/main-job.png
	$(OLDEST)/bin/python $(PYTEST) tests/files tests/recipes tests/running tests/test_released*.py \
		--ignore tests/files/test_validity.py

soak: system $(VENV)/.test
	MAXTREE_SOAK_ACTIONS=5000 $(BIN)/python $(PYTEST) tests/gui/test_soak.py

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/npe2 validate src/napari_maxtree/napari.yaml

wheel-check: system $(VENV)/.test
	sh scripts/check_wheel.sh $(abspath $(BIN))

bench: system $(VENV)/.bench
	@sh scripts/system_packages.sh mricron-data
	MAXTREE_LABELLED="$(or $(LABELLED),$(MAXTREE_LABELLED))" \
		sh scripts/with_display.sh $(BIN)/python -m benchmarks $(SUITES)

screenshots: system $(VENV)/.test $(VENV)/.bench
	sh scripts/with_display.sh $(BIN)/python scripts/screenshots.py
	sh scripts/with_display.sh $(BIN)/python scripts/demo_movie.py
	$(BIN)/python scripts/figures.py
	$(BIN)/python scripts/operator_figures.py

system:
	@sh scripts/system_packages.sh

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed.")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh scripts/system_packages.sh python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.all: pyproject.toml | $(BIN)/pip
	@echo "Installing napari and the plugin into $(VENV). This takes a few minutes, once."
	$(PIP) -e ".[all]"
	@touch $@

$(VENV)/.test $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: $(VENV)/.all
	$(PIP) -e ".[$*]"
	@touch $@

# In a folder of its own, as two Qt bindings in one environment confuse their users.
$(VENV)/pyside/PySide6: | $(BIN)/pip
	$(PIP) --target $(VENV)/pyside PySide6-Essentials

# Made afresh, so that nothing stays from earlier floors. $(BIN)/pip vouches for the Python.
$(OLDEST)/.floors: pyproject.toml scripts/floors.py | $(BIN)/pip
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) scripts/floors.py >$(OLDEST)/floors.txt
	$(OLDEST)/bin/python -m pip install --quiet -c $(OLDEST)/floors.txt -e ".[all,test-base]"
	@touch $@
