PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: book test lab bench refresh clean

book: .venv/ready ## Run every chapter and write the site to _build/html
	$(BIN)/jupyter-book build book/ --all --warningiserror --keep-going

test: .venv/ready ## Lint, types, unit tests, browser tests and nbval
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/pytest
	TQDM_DISABLE=1 $(BIN)/pytest book/*.ipynb --nbval --nbval-current-env \
		--nbval-sanitize-with tests/book/nbval.cfg --quiet

lab: .venv/ready ## Open the chapters in JupyterLab
	$(BIN)/jupyter lab book/

bench: .venv/ready ## Time both engines against their peers
	$(BIN)/pip install --quiet --constraint requirements.txt --editable ".[bench]"
	$(BIN)/python benchmarks/run.py

refresh: .venv/ready ## Update the outputs that are stored in the notebooks
	$(BIN)/python book/_ext/chapters.py

clean:
	rm -rf _build

.venv/ready: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	touch $@
