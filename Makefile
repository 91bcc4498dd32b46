PYTHON ?= python3
BIN := .venv/bin
SETUP := settings.ini setup.py pyproject.toml constraints.txt

.PHONY: demo test export study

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

# If this is stopped, it resumes. Once it is done the replicates go, so the next run starts afresh.
study: .venv/ready  ## Run every simulation study again, and rewrite benchmarks/study/
	$(BIN)/python -c "from semicomp_nb.scenarios import rerun, studies; \
		[rerun(name, 'benchmarks/study', n_jobs=-1) for name in studies()]"
	rm -r benchmarks/study/replicates

.venv/ready: $(SETUP)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[data,formats,cluster,dev]"
	touch $@

.venv-demo/ready: $(SETUP)
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -c constraints.txt -e ".[data]"
	touch $@
