PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable
BASE := .venv/.base
READY := .venv/.ready

.PHONY: install train test lint types

install: $(READY)

$(BASE): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

$(READY): $(BASE)
	$(INSTALL) ".[dev]"
	touch $@

train: $(BASE)
	"$(BIN)/python" train.py $(ARGS)

test: $(READY)
	"$(BIN)/python" -m pytest --numprocesses 2 $(ARGS)

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .

# mypy cannot follow an editable install's folder mapping, so links give it the import names.
types: $(READY)
	mkdir -p build/typed
	cd build/typed && ln -sfn ../../aoc_env aoc_env && ln -sfn ../../policies aoc_policies \
		&& ln -sfn ../../agents aoc_agents && ln -sfn ../../cli aoc_cli \
		&& "$(BIN)/mypy" --config-file ../../pyproject.toml \
			aoc_env aoc_policies aoc_agents aoc_cli ../../train.py
