# Every target does its own set-up, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
DEMO := build/demo
KILLS ?= 10000
# Without stored bytecode, every rank of every launch would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-portable test-cluster lint docs chaos chaos-breakages endurance fuzz bench clean

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/python" -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	"$(BIN)/python" -m pip install --quiet --editable '.[$*]'
	@touch $@

demo: $(VENV)/.base
	@mkdir -p $(DEMO)
	"$(BIN)/planaria" generate rmat --vertices 65536 --degree 16 --seed 1 -n 2 -o $(DEMO)/graph.txt
	"$(BIN)/planaria" pagerank $(DEMO)/graph.txt -n 6 -o $(DEMO)/calm.tsv
	@echo "Three hosts of two ranks each. First a rank is killed, then a host goes with its files."
	"$(BIN)/planaria" pagerank $(DEMO)/graph.txt --domains a,a,b,b,c,c --kill 0@20 \
		--kill-host b@36 -o $(DEMO)/killed.tsv --report $(DEMO)/run.html
	cmp $(DEMO)/calm.tsv $(DEMO)/killed.tsv
	@echo "The scores with and without the failures are equal, byte for byte. See $(DEMO)/run.html."

test: $(VENV)/.test
	"$(BIN)/python" -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

test-long: $(VENV)/.test
	"$(BIN)/python" -m pytest --quiet -m long --timeout 3600

test-portable: $(VENV)/.test
	PLANARIA_PORTABLE=1 $(MAKE) test

test-cluster: $(VENV)/.test
	"$(BIN)/python" -m pytest --quiet -m 'cluster and not long'

lint: $(VENV)/.test
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

docs: $(VENV)/.docs
	rm -rf build/docs
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --conf-dir docs . build/docs

build/mpich/bin/mpiexec: | $(VENV)/.base
	"$(BIN)/python" -m pip install --quiet --ignore-installed --prefix build/mpich mpich

chaos: $(VENV)/.test build/mpich/bin/mpiexec
	"$(BIN)/python" tests/chaos/campaign.py --kills $(KILLS) --mpich build/mpich/bin/mpiexec \
		$$([ "$$(id -u)" != 0 ] || echo --namespaces $$(command -v slurmd >/dev/null && echo --slurm)) \
		--workers 3 --folder build/chaos --publish docs/chaos.md

chaos-breakages: $(VENV)/.test
	"$(BIN)/python" tests/chaos/breakages.py --folder build/chaos

endurance: $(VENV)/.test
	"$(BIN)/python" tests/chaos/endurance.py --minutes 30

fuzz: $(VENV)/.test
	ulimit -v 8000000; NUMBA_BOUNDSCHECK=1 PLANARIA_FUZZ_EXAMPLES=2000 \
		"$(BIN)/python" -m pytest --quiet tests/fuzz

bench: $(VENV)/.bench
	for area in benchmarks/bench_*.py; do "$(BIN)/python" $$area || exit; done
	"$(BIN)/python" benchmarks/publish.py

clean:
	rm -rf $(VENV) build docs/api dist src/*.egg-info
