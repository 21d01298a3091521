PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
export OPENBLAS_NUM_THREADS := 1
# Each module is compiled when it is first used, and not again by every test that starts the program.
unexport PYTHONDONTWRITEBYTECODE

BENCHMARKS := timing flaws sizing thesis simulation command slowest_scan scan terminal memory history recording replay calibration strength reader
OTHER_RECIPES := 010496 110196 110496 130396 160496 210396 211295 270396
SEED ?= 0
BUILDS ?= good ideal workshop
PHYSICS ?= sharp consolidating
LOWEST := .venv/lowest
TESTS ?= -n auto --dist worksteal

.PHONY: run demo test test-lowest lint docs bench proof proof-recipes proof-faults proof-days

run: $(READY)  ## one 100 mm pipe of the thesis's record recipe, on a simulated good machine
	$(BIN)/extruder run 180496 --sim --build good --pipes 1 --length 100

demo: $(READY)
	$(BIN)/extruder demo

test: $(READY)  ## LONG=1 adds the long runs
	$(BIN)/pytest $(TESTS) $(if $(LONG),,-m 'not long')

# The oldest release of each dependency that pyproject.toml admits. TESTS narrows it.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[dev]'
	$(LOWEST)/bin/pytest $(TESTS)

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)  ## rewrite the generated parts of docs/
	UPDATE_DOCS=1 $(BIN)/pytest -q tests/docs

bench: $(READY)
	@status=0; for name in $(BENCHMARKS); do \
		echo; echo "== $$name"; $(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

proof: $(READY)  ## 200 plants of each physics and build, each making 2 pipes of 400 mm; no faults, no alarms
	@status=0; for physics in $(PHYSICS); do for build in $(BUILDS); do \
		$(BIN)/extruder campaign 180496 --physics $$physics --build $$build --pipes 2 --length 400 \
			--runs 200 --seed $(SEED) || status=1; \
	done; done; exit $$status

proof-recipes: $(READY)  ## 10 good plants on each other recipe, not ageing
	@seed=$(SEED); for recipe in $(OTHER_RECIPES); do \
		$(BIN)/extruder campaign $$recipe --build good --runs 10 --seed $$seed \
			--plant alpha_decay_per_h=0 || exit 1; \
		seed=$$((seed + 10)); \
	done

proof-faults: $(READY)
	$(BIN)/extruder campaign 180496 --build good --runs 1000 --seed $(SEED) --faults
	$(BIN)/extruder campaign 180496 --runs 500 --seed $(SEED) --faults
	$(BIN)/extruder campaign 180496 --physics consolidating --build good --runs 300 --seed $(SEED) --faults

proof-days: $(READY)  ## 300 whole days of a service
	$(BIN)/extruder campaign --days 150 --seed $(SEED)
	$(BIN)/extruder campaign --days 150 --seed $$(($(SEED) + 150)) --build good

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@
