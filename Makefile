PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(sort $(shell find network algebra numeric papers checker workbench -type f -not -name '*.pyc') $(wildcard coq/*.v))
# mypy sees only a strict editable install, which links file by file: a new list needs a new one.
LINKED := .venv/linked-$(firstword $(shell echo $(SOURCES) | cksum))
EDITABLE := $(BIN)/pip install -q --no-compile --disable-pip-version-check --config-settings editable_mode=strict

# Two workers fill two cores, so each keeps to one thread. Many tests start a process, and without cached
# bytecode each would compile sympy and scipy anew.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2

.PHONY: demo test slow coq lint setup lab docs verify notebooks wheel bench

demo: $(LINKED)
	$(BIN)/radialflow solve case33bw

test: lint
	$(PYTEST) -m "not slow and not coq" tests --pyargs radialflow

slow: setup
	$(PYTEST) -m "slow and not coq" tests

# The tests skip themselves without Coq, so its absence is an error here.
coq: setup
	coqc --version
	$(PYTEST) -m coq tests/coq

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p radialflow

verify: $(LINKED)
	$(BIN)/radialflow verify

notebooks: .venv/with-lab $(LINKED)
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --timeout=300 notebooks/*.ipynb

wheel: | $(BIN)/pip
	PYTHON=$(CURDIR)/$(BIN)/python .ci/installs

bench: .venv/with-bench $(LINKED)
	set -e; for job in solve flow elimination series theorems envelopes global_opf certificates \
		large_feeders reduction bracket reconfiguration reading coq; do \
		OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$$job.py; done

lab: .venv/with-lab $(LINKED)
	$(BIN)/jupyter lab --ServerApp.root_dir=. notebooks/1-tour.ipynb

docs: .venv/with-docs $(LINKED)
	$(BIN)/sphinx-build -q -E -W --keep-going -c docs/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

setup: .venv/with-dev $(LINKED)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(EDITABLE) -e '.[$*]'
	touch $@

$(LINKED): pyproject.toml | $(BIN)/pip
	$(EDITABLE) -e .
	rm -f .venv/linked-*
	touch $@
