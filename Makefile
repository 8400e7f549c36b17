# Each target sets up .venv first. Choose the interpreter with: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
LOWEST_BIN := $(VENV)-lowest/$(notdir $(BIN))

.PHONY: demo demo-real test test-all test-lowest test-consumers consumers lint benchmark \
	reference real-audio manifests

demo: $(VENV)/.core  ## build the jogger corpus and score the baseline
	$(BIN)/mixsnr build recipes/jogger.toml --force
	$(BIN)/mixsnr eval corpora/jogger -d energy

demo-real: real-audio  ## two rows of the reference benchmark's headline table, without torch
	$(BIN)/python benchmarks/reference.py headline -d logmel-gbm -d energy

reference: real-audio $(VENV)/.reference  ## every table of docs/benchmark.md, or ARGS=TABLE
	$(BIN)/python benchmarks/reference.py $(ARGS)

real-audio: $(VENV)/.core  ## fetch real clips and recordings; FROM=FOLDER reads clones
	$(BIN)/python benchmarks/get_data.py -o data/audio --more data/more-audio \
		--other data/other-sounds $(if $(FROM),--from "$(FROM)")

test: $(VENV)/.test  ## the tests; those of the neural detectors skip unless torch is installed
	$(BIN)/python -m pytest -n 2

test-all: $(VENV)/.torch test  ## the same with torch, which is a large download

test-lowest: $(VENV)-lowest/.lowest  ## the tests, with the oldest versions that pyproject.toml allows
	$(LOWEST_BIN)/python -m pytest $(or $(ARGS),-n 2)

test-consumers:  ## load the exports with Lhotse, datasets and crowsetta, whose pins need their own venv
	$(MAKE) VENV=$(VENV)-consumers consumers

consumers: $(VENV)/.consumers
	$(BIN)/python -m pytest tests/corpus/export/test_consumers.py

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.test  ## speed and memory
	$(BIN)/python benchmarks/run.py $(ARGS)

manifests: $(VENV)/.core  ## refresh manifests/jogger after a change to its recipe
	$(BIN)/mixsnr build recipes/jogger.toml --force
	cp corpora/jogger/corpus.json corpora/jogger/manifests/*.csv manifests/jogger/

EXTRAS_test := [test,dask,hmm]
EXTRAS_torch := [examples]
EXTRAS_reference := [examples]
EXTRAS_lint := [lint]
EXTRAS_consumers := [test,consumers]

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(addprefix $(VENV)/.,core test torch reference lint consumers): $(VENV)/.%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@

# Each "name>=version" in pyproject.toml is held to that very version; the rest are the newest.
$(VENV)-lowest/.lowest: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	grep -oE '"[a-z][^" ]*>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' >$(@D)/bounds.txt
	$(LOWEST_BIN)/python -m pip install --quiet --constraint $(@D)/bounds.txt --editable ".$(EXTRAS_test)"
	touch $@
