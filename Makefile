# Each target sets up .venv by itself.
PYTHON ?= python3
BIN := .venv/bin
CORES := $(shell $(PYTHON) -c "import os; print(os.cpu_count())")
SCENARIOS := community,district-heat,grid30,feeder,campus
BASELINES := random,heuristic,day-ahead,mpc,stochastic-mpc,heat-first,ppo,imitation,oracle
PIP := $(BIN)/pip install --quiet --constraint requirements.lock
PYTEST := pytest --quiet --numprocesses $(CORES) --dist loadfile
RUN := $(BIN)/mem-bench run --episodes 12 --jobs $(CORES) --out leaderboards/results --overwrite

.PHONY: demo test test-versions lock lint verify leaderboard

.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	touch $@

# Torch goes first and pinned, so that a CPU build of that version is taken where pip can find one.
.venv/installed-for-tests: .venv/installed
	$(PIP) torch==2.13.0
	$(PIP) --editable ".[test,lint]"
	touch $@

demo: .venv/installed
	$(BIN)/mem-bench run --scenario community --episodes 4 --jobs $(CORES) --out runs/demo \
		--controllers heuristic,mpc,ppo,sac,imitation,oracle --overwrite

# The first line compiles the kernel once, for all the workers.
test: .venv/installed-for-tests
	$(BIN)/python -c "import mem_env; mem_env.MicrogridEnv('district-heat')"
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST)

# The tests again, with the lowest versions that pyproject.toml allows and with the newest.
test-versions: test-lowest test-newest

test-lowest test-newest: test-%:
	$(PYTHON) -m venv --clear .venv-$*
	.venv-$*/bin/pip install --quiet torch==2.13.0 packaging
	.venv-$*/bin/python .ci/requirements.py $* > .venv-$*/pins.txt
	.venv-$*/bin/pip install --quiet --constraint .venv-$*/pins.txt --editable ".[test]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-$*/numba OMP_NUM_THREADS=1 .venv-$*/bin/$(PYTEST)

# Pins the newest versions. Torch's own packages differ from build to build, and are left out.
lock:
	$(PYTHON) -m venv --clear .venv-lock
	.venv-lock/bin/pip install --quiet torch==2.13.0
	.venv-lock/bin/pip install --quiet --editable ".[test,lint]"
	.venv-lock/bin/python .ci/requirements.py installed > requirements.lock

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

verify: .venv/installed
	$(BIN)/mem-bench verify leaderboards/results --sample 2

# An interrupted run resumes. To run everything anew, delete leaderboards/results first.
leaderboard: .venv/installed
	$(RUN) --scenario $(SCENARIOS) --controllers $(BASELINES)
	$(RUN) --scenario community --controllers sac
	$(RUN) --scenario grid30 --controllers mpc@commit_h=24
	$(BIN)/mem-bench report leaderboards/results --markdown leaderboards/README.md --markdown README.md
