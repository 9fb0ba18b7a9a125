# Every target sets up what it needs. PYTHON and VENV may be overridden.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A process for each core. ARGS="-n 0" gives one, as for a debugger.
PYTEST := -m pytest -n logical --maxprocesses 4 --dist loadgroup
# The tests start dozens of processes, which would each compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest test-qt lint bench pictures system

demo: $(VENV)/.demo | system
	$(BIN)/napari-iagc demo

test: $(VENV)/.dev | system
	sh scripts/on-screen.sh $(BIN)/python $(PYTEST) $(ARGS)

# With the oldest release that pyproject.toml allows of each library. It needs Python 3.11.
test-lowest: $(VENV)/.lowest | system
	sh scripts/on-screen.sh $(VENV)/lowest/bin/python $(PYTEST) $(ARGS)

# The viewer's tests under another binding: QT=pyqt5, pyqt6 or pyside6.
QT ?= pyqt5
test-qt: $(VENV)/.qt-$(QT) | system
	sh scripts/on-screen.sh $(VENV)/$(QT)/bin/python $(PYTEST) tests/layers tests/widgets $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev | system
	sh scripts/on-screen.sh $(BIN)/python -m benchmarks $(ARGS)

pictures: $(VENV)/.dev | system
	sh scripts/on-screen.sh $(BIN)/python scripts/pictures.py
	sh scripts/on-screen.sh $(BIN)/python scripts/screenshots.py

system:
	@sh scripts/system-packages.sh $(PYTHON)

$(BIN)/pip: | system
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[all]"
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable ".[all,dev]"
	touch $@ $(VENV)/.demo

$(VENV)/.lowest: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --resolution lowest-direct \
		pyproject.toml --output-file $(VENV)/lowest/pins.txt
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --constraint $(VENV)/lowest/pins.txt \
		--editable ".[all,test]"
	touch $@

# PyQt5 goes with the napari and npe2 that conda-forge can pair it with.
QT_PACKAGES_pyqt5 := PyQt5 "napari==0.7.*" "npe2==0.8.*"

$(VENV)/.qt-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/$*
	$(BIN)/uv pip install --quiet --python $(VENV)/$* --editable ".[test]" \
		$(or $(QT_PACKAGES_$*),"napari[$*]")
	touch $@
