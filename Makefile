PYTHON ?= python3
BIN := .venv/bin
SETUP := settings.ini setup.py pyproject.toml constraints.txt

.PHONY: demo test export

demo: .venv-demo/ready  ## Analyse the Rotterdam cohort and write the results into demo/
	.venv-demo/bin/semicomp-nb demo rotterdam --out demo

# One thread each, because the notebooks and the tests already run side by side.
test: export OMP_NUM_THREADS = 1
test: .venv/ready  ## Lint, check types, run every notebook, run pytest
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/nbdev-test
	$(BIN)/pytest -q -n auto

export: .venv/ready  ## Write semicomp_nb/ from nbs/
	$(BIN)/nbdev-export

.venv/ready: $(SETUP)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[data,formats,cluster,dev]"
	touch $@

.venv-demo/ready: $(SETUP)
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -c constraints.txt -e ".[data]"
	touch $@
