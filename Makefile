PYTHON ?= python3
BIN := .venv/bin
# Stamps of what running needs, and of that with the tools for tests and lint.
RUNNABLE := .venv/runnable
INSTALLED := .venv/installed
EXTRAS := test,lint
SLURM := .venv/slurm
DOCS := .venv/docs
PACKAGES := -c 'import site; print(site.getsitepackages()[0])'
EXAMPLES := $(basename $(notdir $(wildcard config/studies/example-*.yaml)))
PAPERS := $(basename $(notdir $(wildcard $(patsubst %,config/studies/%-*.yaml,li jiang zhao zhang))))

# uv installs in a quarter of pip's time, and pip takes over if it fails. `make UV=` uses only pip.
UV ?= $(or $(shell command -v uv),$(BIN)/uv)
LOCKED := --quiet --constraint requirements.lock
install = { command -v "$(UV)" > /dev/null && "$(UV)" pip install --python $(BIN)/python $(LOCKED) $(1); } \
	|| $(BIN)/python -m pip install --quiet $(LOCKED) $(1)

# Each job is a Python of its own, which would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: all install test test-long test-slurm docs lint lock benchmark benchmark-peers reproduce

all: $(RUNNABLE)
	@$(BIN)/python -m chancegrid run $(EXAMPLES)

install: $(INSTALLED)

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m "not long"

test-long: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m long

# Needs root and Debian's Slurm: see docs/architecture.md. The plugin gets an environment of its
# own, which borrows the other packages, as it would call Slurm at the start of every local run.
test-slurm: $(INSTALLED)
	$(BIN)/python -m venv --without-pip $(SLURM)
	echo "import site; site.addsitedir('$$($(BIN)/python $(PACKAGES))')" \
		> "$$($(SLURM)/bin/python $(PACKAGES))/borrowed.pth"
	$(SLURM)/bin/python -m pip install --quiet --constraint requirements.lock --editable '.[slurm]'
	unshare --net --mount --uts --pid --fork --kill-child --mount-proc \
		bash tests/workflow/with_slurm.sh $(SLURM)/bin/python -m pytest tests/workflow/on_slurm.py

# A broken link, or an equation that cannot be typeset, is an error.
docs: $(DOCS)/installed
	$(DOCS)/bin/zensical build --clean --strict
	$(DOCS)/bin/python docs/typeset.py site
	@echo "Open site/index.html. Its search needs a server: $(DOCS)/bin/python -m http.server --bind 127.0.0.1 --directory site"

# Every speed figure in docs/results.md. Run it on a quiet machine, with CHANCEGRID_MIRROR set.
benchmark: $(INSTALLED)
	$(call install,--editable '.[benchmark]')
	set -e; for name in ingest workflow scenarios history backtest_day commitment networks texas rts_gmlc multi_area planning stochastic robust studies; \
		do $(BIN)/python benchmarks/$$name.py; done
	set -e; for part in 'plan 13 34 123 8500' 'bisection 13 34 123' 'hosting 8500'; \
		do $(BIN)/python benchmarks/circuits.py $$part; done

# PyPSA and pandapower ask for different versions of pandas, so each gets an environment of its own,
# which borrows the other packages.
benchmark-peers: $(INSTALLED)
	$(call install,--editable '.[benchmark]')
	set -e; for peer in pypsa==1.4.0 pandapower==3.5.6 gridx-egret==0.6.2; do env=.venv/$${peer%%=*}; \
		$(BIN)/python -m venv $$env; $$env/bin/python -m pip install --quiet $$peer; \
		echo "import site; site.addsitedir('$$($(BIN)/python $(PACKAGES))')" \
			> "$$($$env/bin/python $(PACKAGES))/borrowed.pth"; done
	$(BIN)/python benchmarks/peers.py egret feeders
	.venv/gridx-egret/bin/python benchmarks/peers.py services
	.venv/pypsa/bin/python benchmarks/peers.py scigrid networks features
	.venv/pypsa/bin/python benchmarks/commitment.py pypsa
	.venv/pandapower/bin/python benchmarks/peers.py pandapower
	$(BIN)/python -m venv .venv/prescient
	.venv/prescient/bin/python -m pip install --quiet gridx-prescient==2.2.3 pyomo==6.8.2 'pandas<2.3' 'numpy<2'
	$(BIN)/python benchmarks/production_cost.py .venv/prescient/bin/python

reproduce: $(RUNNABLE)
	$(BIN)/python -m chancegrid run $(PAPERS) --out results-papers

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow

# Run in a new environment after changing the dependencies in pyproject.toml.
lock: $(DOCS)/installed
	$(BIN)/python -m pip freeze --exclude-editable --path "$$($(BIN)/python $(PACKAGES))" \
		--path "$$($(DOCS)/bin/python $(PACKAGES))" > requirements.lock

# pip fetches a missing uv, unless pip is set to an index of its own, which uv would not use.
$(BIN)/python:
	@echo "Making the environment .venv."
	@$(PYTHON) -m venv .venv
	@test "$(UV)" != $(BIN)/uv || $@ -m pip config list | grep -Eq '\.(index-url|no-index)=' \
		|| $@ -m pip install --quiet $(LOCKED) uv || true

# The first run compiles the modules that it imports, which are few of them.
$(RUNNABLE): pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing chancegrid."
	@$(call install,--no-compile --editable .)
	@touch $@

$(INSTALLED): pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing chancegrid, with the tools for tests and lint."
	@$(call install,--compile --editable '.[$(EXTRAS)]')
	@touch $(RUNNABLE) $@

# The site is built from the pages alone, so its environment has the extra `docs` without chancegrid.
$(DOCS)/installed: pyproject.toml requirements.lock
	@echo "Installing the tools for the manual."
	@$(PYTHON) -m venv $(DOCS)
	@$(DOCS)/bin/python -c 'import sys, tomllib; project = tomllib.load(sys.stdin.buffer)["project"]; print(*project["optional-dependencies"]["docs"], sep="\n")' \
		< pyproject.toml > $(DOCS)/requirements.txt
	@$(DOCS)/bin/python -m pip install --no-compile $(LOCKED) --requirement $(DOCS)/requirements.txt
	@touch $@
