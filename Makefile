# make                                regenerate the paper into results/, then compile the forecasters
# make overrides="experiment=smoke"   the same under Hydra overrides
# make strict=true                    make a missing stream an error
PYTHON ?= python3
BIN := .venv/bin
# With globbing off, a list such as [bank,bike] stays as it is.
REPRODUCE := set -f; $(BIN)/defboost reproduce $(if $(strict),strict=$(strict))
# Where one of these has no wheel, pip is to say so, and not to compile it for an hour.
SLOW_TO_BUILD := contourpy,llvmlite,matplotlib,numba,numpy,pandas,pillow,pyarrow,scipy
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: all paper peers field wide test test-pipeline seeds faults record compile lint bench site pictures wheel-check

# The verdict comes first. After the compiling, no example in the README waits.
all: paper
	@$(BIN)/defboost compile

paper: .venv/installed
	@$(REPRODUCE) $(overrides)

peers: .venv/installed-dev
	@$(REPRODUCE) experiment=peers $(overrides)

field: .venv/installed-dev
	@$(REPRODUCE) experiment=field $(overrides)

wide: .venv/installed-dev compile
	@$(REPRODUCE) experiment=wide $(overrides)

test: .venv/installed-dev
	$(PYTEST) -m "not pipeline"

# The slow tests, such as those that start whole pipelines or compile a changed copy of the project.
test-pipeline: .venv/installed-dev
	$(PYTEST) -m "pipeline and not faults"

# The tests that draw random numbers, on four other draws.
SEEDED = $(shell grep -lE "new_rng|mixed_rows|shops|biased" tests/test_*.py)
seeds: .venv/installed-dev
	for draw in 1 2 3 4; do DEFBOOST_TEST_DRAW=$$draw $(PYTEST) -m "not pipeline" $(SEEDED) || exit; done

# Plants each of some fifty faults in the scoring, the verdict and the figures, and names the test that notices.
# A few faults in the forecaster come first.
faults: .venv/installed-dev
	$(PYTEST) -m faults
	$(BIN)/python -m tests.judging_faults

# make record against=main   shows that the working tree gives that commit's forecasts and saved arrays, bit for bit.
record: .venv/installed-dev
	$(BIN)/python -m tests.record $(or $(against),HEAD)

# Ahead of the tests, or each of their workers would compile the same kernels.
compile: .venv/installed
	$(BIN)/defboost compile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

# The manual, with search and the API reference. A broken link or an unknown name fails it.
site: .venv/installed-dev
	$(BIN)/mkdocs build --strict

pictures: .venv/installed-dev
	$(BIN)/python -m docs.make_pictures

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(only)

wheel-check:
	PYTHON=$(PYTHON) .ci/check-wheel

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) .ci/check_python.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --only-binary $(SLOW_TO_BUILD) --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@

.venv/installed-dev: .venv/installed requirements-dev.txt
	$(BIN)/pip install --quiet --requirement requirements-dev.txt
	touch $@
