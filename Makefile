PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
JOBS ?= 2
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses $(JOBS) --dist loadgroup
INSTALLED := $(VENV)/.installed

.PHONY: install demo test test-slow lint typed-tree docs reference bench figures lock

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "ssdfolio needs Python 3.11 to 3.14: set PYTHON to one.")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	$(BIN)/python -m compileall -q src cli flows schemas tasks
	touch $@

demo: install
	$(BIN)/ssdfolio demo

test: install
	$(PYTEST)

test-slow: install
	$(PYTEST) -m slow

lint: install typed-tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=build/typed $(BIN)/lint-imports --no-cache
	$(BIN)/mypy -p ssdfolio

# mypy and import-linter cannot follow setuptools' package-dir, so they read the package through a tree of links.
typed-tree:
	@rm -rf build/typed && mkdir -p build/typed/ssdfolio
	@ln -s "$(CURDIR)"/src/ssdfolio/* $(foreach folder,cli flows schemas tasks,"$(CURDIR)/$(folder)") build/typed/ssdfolio

docs: install
	$(BIN)/mkdocs build --strict

reference: install
	$(BIN)/python -m tools.reference

# The peers install into a folder of their own, so they cannot change the product's dependencies.
build/peers/.installed: benchmarks/peers.txt | $(INSTALLED)
	$(BIN)/pip install --quiet --no-deps --upgrade --target build/peers --requirement $<
	touch $@

bench: install build/peers/.installed
	PYTHONPATH=build/peers $(BIN)/python -m benchmarks $(ONLY)

figures: install build/peers/.installed
	PYTHONPATH=build/peers $(BIN)/python -m benchmarks --write $(ONLY)

lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate --quiet -o constraints.txt
