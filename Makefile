PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs test test-quick lint notebooks

demo: $(VENV)/.installed
	@mkdir -p build
	$(BIN)/milp-shop generate line --jobs 10 --machines 5 --seed 1 --output build/line.json
	$(BIN)/milp-shop relax build/line.json --method manne --method wagner
	$(BIN)/milp-shop solve build/line.json --method wagner --warm-start neh
	$(BIN)/milp-shop solve ta001
	$(BIN)/milp-shop solve instances/bicycle_works --objective "makespan + total_tardiness" --time-limit 5 --output demo.json
	$(BIN)/milp-shop replan instances/bicycle_works demo.json --now "Tue 10:00" --down "Robot=now..Wed 10:00" --time-limit 5 \
		--colour-by family --gantt demo.png
	@echo "The chart is in demo.png"

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/docs
	@echo "The manual is in build/docs/index.html"

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal --quick

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs the notebooks and stores their outputs.
notebooks: $(VENV)/.installed-dev
	$(BIN)/jupyter execute --inplace docs/notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.installed
