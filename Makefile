PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PEERS := .venv-peers
# Without byte code, Prefect's temporary server can miss its start-up limit.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode

.PHONY: demo test test-slow lint docs surface bench peers pins

demo: $(VENV)/product
	$(BIN)/gridkeeper demo

test: $(VENV)/tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: $(VENV)/tools peers
	$(BIN)/pytest -m slow

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/tools
	$(BIN)/python -m gridkeeper.report.reference docs

surface: $(VENV)/tools
	$(BIN)/python -m tests.promises.surface

# make bench ONLY="hazard policy"
bench: $(VENV)/tools peers
	$(BIN)/python -m benchmarks $(ONLY)

peers: $(PEERS)/installed

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-annotate --no-header \
		--exclude-newer "7 days" --all-extras --group dev pyproject.toml -o constraints.txt

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "uv==0.13.*"

$(VENV)/product: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --python $(BIN)/python -c constraints.txt -e .
	touch $@

$(VENV)/tools: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --python $(BIN)/python -c constraints.txt --group dev -e ".[dask,postgres,powsybl]"
	touch $@ $(VENV)/product

# lifelines and pandapower need pandas 2, so they get an environment of their own.
$(PEERS)/installed: benchmarks/peers.txt | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(PEERS)
	$(INSTALL) --python $(PEERS)/bin/python -r benchmarks/peers.txt
	touch $@
