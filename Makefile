# Each target makes its virtual environment in .venv. Those that need other versions get one apart.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := $(VENV)/peers
LOWEST := $(VENV)/lowest
NEWEST := $(VENV)/newest
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS)
PIP := $(PIP_INSTALL) -c constraints.txt
PYTEST := -m pytest -q -n auto --dist loadfile
INSTALL := $(BIN)/python $(PIP)
BENCHMARKS ?= $(sort $(wildcard benchmarks/[a-z]*.py))

.PHONY: demo test test-lowest test-newest lint docs bench differential

demo: $(VENV)/.core
	mkdir -p out
	$(BIN)/qddsim run examples/h2-1-cpmg.toml --plot out/demo.png --force
	@echo "The plot is out/demo.png"

test: $(VENV)/.dev
	$(BIN)/python $(PYTEST)

# The lowest versions that pyproject.toml admits. They need Python 3.11 or 3.12.
test-lowest: $(LOWEST)/bin/python
	$< $(PIP_INSTALL) -c constraints-lowest.txt -e ".[test]"
	$< $(PYTEST)

# The newest versions that pyproject.toml admits, as of today.
test-newest: $(NEWEST)/bin/python
	$< $(PIP_INSTALL) --upgrade --upgrade-strategy eager -e ".[test]"
	$< $(PYTEST)

# Random studies against independent answers. FIRST and COUNT pick the studies of one SEED.
differential: SEED ?= 1
differential: FIRST ?= 0
differential: COUNT ?= 400
differential: $(VENV)/.dev
	PYTHONPATH=tests/support $(BIN)/python tests/differential/long_run.py \
		--seed $(SEED) --first $(FIRST) --count $(COUNT)
	$(BIN)/python benchmarks/larmor_accuracy.py $(FIRST) $$(($(FIRST) + $(COUNT) / 10)) 10000

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m mkdocs build --strict

# Only the scripts named against_* see the peers, whose imports would distort start-up times.
bench: $(VENV)/.dev $(PEERS)/.installed
	@failed=; for script in $(BENCHMARKS); do \
		echo; echo "== $$script"; \
		case $$script in */against_*) venv="$(PEERS)";; *) venv="$(VENV)";; esac; \
		PATH="$$(cd "$$venv" && pwd)/bin:$$PATH" python $$script || failed="$$failed $$script"; \
	done; test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }

$(PEERS)/.installed: pyproject.toml constraints.txt benchmarks/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python $(PIP) -e ".[all]"
	$(PEERS)/bin/python $(PIP_INSTALL) -r benchmarks/requirements.txt
	touch $@

%/bin/python:
	$(PYTHON) -m venv $*

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	touch $@
