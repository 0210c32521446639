PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# The test processes already fill the cores, so more threads for linear algebra would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo serve install install-dev test test-all lint openapi diagram constraints

demo: install
	@$(BIN)/tiepoint demo

serve: install
	@$(BIN)/tiepoint serve

# The kernels are compiled first, so that the parallel test processes do not each compile them.
test: install-dev
	$(BIN)/python -c "import solver_core; solver_core.warm_up()"
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)
install-dev: $(INSTALLED)-dev

openapi: install
	$(BIN)/python -m app.gateway > openapi.json.new && mv openapi.json.new openapi.json

diagram: install
	$(BIN)/python -m app.report restore33 > docs/outage.svg.new && mv docs/outage.svg.new docs/outage.svg

# Keeps the pins that still fit. `make constraints UPGRADE=--upgrade` moves them all.
constraints: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		$(UPGRADE) pyproject.toml -o constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Tiepoint needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt uv

$(INSTALLED)-dev: EXTRAS := [test,lint]
$(INSTALLED) $(INSTALLED)-dev: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e ".$(EXTRAS)"
	@touch $(INSTALLED) $@
