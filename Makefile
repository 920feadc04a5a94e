PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALLED = $(VENV)/.installed

.PHONY: schemas nodesets demo test lint

demo: $(INSTALLED)
	$(BIN)/opcbridge demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n 3

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

PROFILES = $(sort $(basename $(notdir $(wildcard opcbridge/profiles/*.yaml))))

nodesets: $(INSTALLED)
	$(BIN)/opcbridge nodeset $(PROFILES) -o nodesets/AllProfiles.NodeSet2.xml
	for name in $(PROFILES); do $(BIN)/opcbridge nodeset $$name -o nodesets/$$name.NodeSet2.xml || exit; done

schemas: $(INSTALLED)
	for kind in plant profile; do $(BIN)/opcbridge schema $$kind > config/$$kind.schema.json || exit; done

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
