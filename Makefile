# Each target first sets up its own virtual environment. VENV and PYTHON choose where and with what.
PYTHON ?= python3
VENV ?= .venv
LOWEST ?= $(VENV)-lowest
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
CONFIG ?= configs/burgers.yaml
ARGS ?=

.PHONY: run compare plot report test test-lowest lint accuracy bench paper paper-quick paper-tiny schema

run: $(VENV)/.base ## Solve CONFIG (Burgers by default), then make its table, figures and page
	$(BIN)/pinnlm run $(CONFIG) $(ARGS)
	$(MAKE) --no-print-directory compare plot report

compare: $(VENV)/.base ## Tabulate the runs in results/
	$(BIN)/pinnlm compare

plot: $(VENV)/.base ## Draw the runs in results/
	$(BIN)/pinnlm plot

report: $(VENV)/.base ## Write results/report.html, the page of the runs in results/
	$(BIN)/pinnlm report

test: $(VENV)/.dev ## The quick tests
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-lowest: $(LOWEST)/.lowest ## The same on the lowest versions that pyproject.toml allows
	$(LOWEST)/$(SCRIPTS)/python -m pytest $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accuracy: $(VENV)/.dev ## The long runs behind the accuracy figures in the docs
	$(BIN)/python -m pytest -m accuracy -s $(ARGS)

bench: $(VENV)/.bench ## The benchmarks, with their peers
	$(BIN)/python -m benchmarks $(ARGS)

paper: $(VENV)/.base ## The paper's studies at its own protocol: many hours
	$(BIN)/python -m reproduction full $(ARGS)

paper-quick: $(VENV)/.base ## The same studies with the tuned lm
	$(BIN)/python -m reproduction quick $(ARGS)

paper-tiny: $(VENV)/.base ## The same with next to no training, as a check
	$(BIN)/python -m reproduction tiny $(ARGS)

.PHONY: gallery
gallery: $(VENV)/.base ## Solve and draw every example, for docs/gallery.md
	$(BIN)/python -m gallery

schema: $(VENV)/.base
	$(BIN)/pinnlm schema > docs/config.schema.json

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.base

# Each floor becomes a pin. What those packages need in turn is the newest, as a user would get it.
$(LOWEST)/.lowest: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE '/^requires/d; s/.*"([A-Za-z][^"]*)>=([0-9.]+)".*/\1==\2/p' $< > $(LOWEST)/floors.txt
	$(LOWEST)/$(SCRIPTS)/python -m pip install --quiet --requirement $(LOWEST)/floors.txt --editable ".[dev]"
	touch $@
