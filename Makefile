# Each target installs what it needs into $(VENV). Only Python 3.11 or later is assumed.
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)

export PATH := $(BIN):$(PATH)

.PHONY: demo test lint bench notebooks example-uvm example-verilator example-cocotb clean

demo: $(VENV)/.has-core
	"$(BIN)/jaxcsp" count examples/dma.py
	"$(BIN)/jaxcsp" sample examples/dma.py -n 10 --seed 1

# Tests on public problem files run too if JAXCSP_CORPUS names their folder. ARGS goes to pytest.
test: $(VENV)/.has-test
	"$(BIN)/python" -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-dev
	"$(BIN)/ruff" check
	"$(BIN)/ruff" format --check
	"$(BIN)/mypy"

# ARGS names benchmarks, or is --all or --list.
bench: $(VENV)/.has-bench
	"$(BIN)/python" -m bench $(ARGS)

# Executes every Python example and notebook, and changes none of them.
notebooks: $(VENV)/.has-test $(VENV)/.has-dev
	set -e; for example in $(wildcard examples/*.py); do \
		echo "$$example"; MPLBACKEND=agg "$(BIN)/python" "$$example"; done
	set -e; for notebook in $(wildcard notebooks/*.ipynb); do \
		"$(BIN)/jupyter-execute" --timeout 600 "$$notebook"; done

# example-uvm, example-verilator and example-cocotb. Each needs its simulator on the PATH.
example-uvm example-verilator example-cocotb: example-%: $(VENV)/.has-examples
	$(MAKE) -C examples/$*

clean:
	rm -rf .venv .venv-* build examples/*/build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(VENV)/.made:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=PATH" >&2; exit 1; }
	@# Debian ships Python without ensurepip, and then a pip outside has to put one in.
	"$(PYTHON)" -m venv "$(VENV)" || { "$(PYTHON)" -m venv --without-pip "$(VENV)" \
		&& "$(PYTHON)" -m pip --python "$(BIN)/python" install --quiet pip; }
	touch $@

$(VENV)/.has-%: pyproject.toml $(VENV)/.made
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check \
		--editable ".$(if $(filter-out core,$*),[$*])"
	"$(BIN)/python" -m compileall -q jaxcsp kernels
	touch $@
