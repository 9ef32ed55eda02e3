# Every target sets up what it needs in .venv. It takes Python 3.11 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(shell find estimators -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')
JITTED := $(shell find estimators -name '_[a-z]*.py' -o -name jit.py)
STEP := $(PYTHON) tools/step.py
PIP := $(BIN)/python -m pip install --disable-pip-version-check
INSTALL := $(PIP) --editable

.PHONY: compare validate quick test lint docs wheel installs pythons variants lowest aarch64
.PHONY: bench-check bench history regress reports clean

compare: .venv/ready
	@$(BIN)/estimators compare $(ARGS)

validate: .venv/ready
	@$(BIN)/estimators validate $(ARGS)

PYTEST := $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

quick: .venv/ready .venv/dev
	VALIDATION_PROFILE=fixed $(PYTEST) --quiet $$(sed 's/#.*//' tests/quick.txt) $(ARGS)

test: .venv/ready .venv/dev
	$(PYTEST) $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache

# Always afresh, since Sphinx warns only of the pages that it reads.
docs: .venv/ready .venv/docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . site
	@rm -r site/.doctrees && echo "Open site/index.html"

# An sdist and a manylinux wheel, in dist/.
wheel: .venv/wheel
	$(BIN)/python -m tools.wheel

# Installs that wheel, and the last commit from a git URL, and runs the main commands of each.
installs: wheel
	$(BIN)/python -m tools.installs $(ARGS)

# The quick tests on Python 3.12, 3.13 and 3.14, or on the versions in ARGS.
pythons: .venv/pyvenv.cfg
	$(BIN)/python -m tools.pythons $(ARGS)

# The reference values on 64-bit ARM, under qemu.
aarch64: .venv/dev
	$(BIN)/python -m tools.aarch64 $(ARGS)

variants: .venv/dev
	$(BIN)/python -m tools.variants $(ARGS)

lowest: .venv/pyvenv.cfg
	$(BIN)/python -m tools.lowest $(ARGS)

ASV := $(BIN)/asv
RANGE ?= --max-count=5 HEAD
BASE ?= HEAD~1

# The pages are written even if a benchmark failed on some commit.
bench: .asv/machine
	$(ASV) run --skip-existing-successful --show-stderr $(ARGS) -- "$(RANGE)"; \
		status=$$?; $(BIN)/estimators benchmarks history && $(ASV) publish && exit $$status

# Every 25th commit since the first that had scenarios, and the last, on a few of those scenarios.
# The choice of commits is stable, so a second run measures only the new ones.
HISTORY := \.(Filter)?(Speed|Accuracy|Noise.track_variance).*'(paper|sparse|tits)'|Fit.*'paper'|\.ReferenceRows|LAPACK
history: .asv/machine
	git rev-list --reverse de1dd26^..HEAD | awk 'NR % 25 == 1; END { if (NR % 25 != 1) print }' > .asv/commits
	$(MAKE) bench RANGE=HASHFILE:.asv/commits ARGS="--bench \"$(HISTORY)\""

regress: .asv/machine
	$(BIN)/python -m benchmarks.regress $(BASE) $(ARGS)

# Shows that the suite runs. It judges no timing.
bench-check: .asv/machine
	$(ASV) check --python=same
	$(ASV) run --python=same --quick --show-stderr --dry-run --bench "\(.*'(paper|tits)'|ModelSpeed.*gompertz|Analysis|Start|Baselines"

reports: .venv/ready .venv/peers
	$(BIN)/python -m reports.generate $(ARGS)

clean:
	rm -rf .venv .asv build dist site *.egg-info
	find estimators \( -name '*.so' -o -name '*.nb[ci]' \) -delete

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	@$(STEP) "Setting up (1 of 2): a virtual environment" $(PYTHON) -m venv .venv

.venv/built: pyproject.toml setup.py $(KERNELS) | .venv/pyvenv.cfg
	@$(STEP) "Setting up (2 of 2): packages and kernels, in a minute or two" $(INSTALL) .
	@touch $@

# numba's cache does not notice an edit to a function that a kernel calls from another file.
.venv/ready: .venv/built $(JITTED)
	@find estimators -name '*.nb[ci]' -delete
	@touch $@

.asv/machine: .venv/ready .venv/dev
	$(ASV) machine --yes
	@mkdir -p .asv && touch $@

.venv/wheel: | .venv/pyvenv.cfg
	@$(STEP) "Installing the tools for wheels" $(PIP) 'build>=1.4' auditwheel patchelf
	@touch $@

.venv/peers: pyproject.toml | .venv/built
	@$(STEP) "Installing the peers" $(INSTALL) '.[peers]'
	@touch $@

.venv/docs: pyproject.toml | .venv/built
	@$(STEP) "Installing the tools for the manual" $(INSTALL) '.[docs]'
	@touch $@

.venv/dev: pyproject.toml | .venv/built
	@$(STEP) "Installing the tools for development" $(INSTALL) '.[dev]'
	@touch $@
