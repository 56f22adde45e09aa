PYTHON ?= python3
BIN := .venv/bin
STUBS := .venv/board-stubs

.PHONY: demo test lint types promises bench pictures

demo: .venv/.installed
	$(BIN)/oxitel demo

# Many tests wait for a board in real time, so there are more workers than a small machine has cores.
# They start hundreds of processes, each of which would compile our sources again if no bytecode were kept.
test: .venv/.installed-dev $(STUBS)
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The board's code is checked against the ESP32's own signatures.
types: .venv/.installed-dev $(STUBS)
	$(BIN)/mypy tools/oxitel
	MYPYPATH=$(STUBS) $(BIN)/mypy --custom-typeshed-dir $(STUBS) --no-site-packages --cache-dir .mypy_cache/board \
		boot.py main.py firmware lib

promises: .venv/.installed-dev
	$(BIN)/python tools/released_names.py

bench: .venv/.installed-dev
	$(BIN)/python -m oxitel.benchmarks $(SECTIONS)

pictures: .venv/.installed-dev
	$(BIN)/python -m oxitel.pictures docs/images

$(STUBS): | $(BIN)/pip
	$(BIN)/pip install --quiet --no-deps --target $@ "micropython-esp32-stubs==1.29.*" "micropython-stdlib-stubs==1.29.*"

# The target is pip, since a venv that failed half-way has a python already.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("error: Python 3.11 or later is needed; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# matplotlib needs fontTools, whose wheel for Linux has 24 MB of speed-ups that no figure of ours would notice.
.venv/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute or two."
	$(BIN)/pip install --quiet --no-binary fonttools --editable .
	touch $@

.venv/.installed-dev: pyproject.toml tools/oxitel/runtimes/packages.py tools/oxitel/runtimes/i386.py | $(BIN)/pip
	@echo "Installing the test tools into .venv, which takes a few minutes."
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/python -m oxitel.runtimes
	touch $@ .venv/.installed
