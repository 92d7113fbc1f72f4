PYTHON ?= python3
# Recipes use relative paths, because the folder's own path may have a space in it.
BIN := .venv/bin
LOWEST := _build/lowest
export PATH := $(CURDIR)/$(BIN):$(PATH)

# One process per core, and so one BLAS thread each. The library's own threads stay as they are,
# because tests compare their default number with others.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses logical --maxprocesses 8
NOTEBOOKS := book
# A notebook's cells share a kernel, so each file stays in one process.
NBVAL := $(PYTEST) --dist loadfile --nbval $(NOTEBOOKS)

.PHONY: book lint check test nbval lowest lab bench refresh clean

book: .venv/ready ## Run every chapter and write the site to _build/html
	$(BIN)/jupyter-book build book/ --all --warningiserror --keep-going

lint: .venv/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check || { echo "To mend this, run $(BIN)/ruff format"; exit 1; }
	$(BIN)/mypy

check: lint ## Lint, types and the library's tests, but for the slow ones
	$(PYTEST) --dist worksteal --ignore tests/book -m "not slow"

test: lint ## Lint, types, every test of the library and the book, and nbval
	$(PYTEST) --dist worksteal
	$(NBVAL)

nbval: .venv/ready ## Run the chapters again, with no cache, against their stored outputs
	$(NBVAL)

lowest: ## The README's example, the sweep and old pickles, on the lowest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/versions.txt
	$(LOWEST)/bin/pip install --quiet --requirement $(LOWEST)/versions.txt --editable .
	$(LOWEST)/bin/pip install --quiet --constraint requirements.txt pytest
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/pytest tests/test_readme.py tests/commands/sweep tests/compat

lab: .venv/ready ## Open the landing page in JupyterLab
	PYTHONPATH="$$PWD/book" $(BIN)/jupyter lab book/index.ipynb

bench: .venv/ready ## Time both engines against their peers
	$(BIN)/pip install --quiet --constraint requirements.txt --editable ".[bench]"
	$(BIN)/python benchmarks/run.py

refresh: .venv/ready ## Update the outputs that are stored in the notebooks
	$(BIN)/python book/_ext/chapters.py

clean: ## Remove the site, the results that chapters share, and all compiled code
	rm -rf _build
	find aoup_lib book -name __pycache__ -prune -exec rm -rf {} +

.venv/ready: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	touch $@
