PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALL := "$(BIN)/python" -m pip install --quiet --constraint constraints.txt --editable
BASE := .venv/.base
READY := .venv/.ready
PACKAGES := aoc_env aoc_policies aoc_agents aoc_experiments aoc_cli

.PHONY: install train test test-slow lint types docs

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

# With whole files for each process, a file's agents are trained and its kernels compiled only once.
test: $(READY)
	"$(BIN)/python" -m pytest --numprocesses 2 --dist loadfile -m "not slow" $(ARGS)

test-slow: $(READY)
	"$(BIN)/python" -m pytest --numprocesses 2 --dist worksteal -m slow $(ARGS)

lint: $(READY) build/packages
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	cd build/packages && "$(BIN)/lint-imports" ../../pyproject.toml --no-cache

types: $(READY) build/packages
	cd build/packages && "$(BIN)/mypy" --config-file ../../pyproject.toml $(PACKAGES) ../../train.py

docs: $(READY)
	"$(BIN)/sphinx-build" --quiet --fail-on-warning --fresh-env docs build/docs

# Static checkers cannot follow an editable install's folder mapping, so links give the import names.
build/packages:
	mkdir -p $@
	ln -s ../../aoc_env $@/aoc_env
	for name in policies agents experiments cli; do ln -s ../../$$name $@/aoc_$$name; done
