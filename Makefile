PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet --constraint constraints.txt --editable
INSTALL := $(BIN)/python $(PIP_INSTALL)
PRINT_PACKAGES := -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
PYTEST := PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder --durations 25
#: PyTorch has an environment of its own on top of .venv, so that `make test` never sees it.
TORCH := .venv/torch/bin
QUICK := $(addprefix tests/,audio tables cohort raters)
#: The folder of public recordings, for the benchmarks.
DATA ?= $(STETHO_TEST_DATA)

.PHONY: demo quick test test-oldest test-torch lint lint-web docs bench accuracy weights models reference

demo: .venv/.base
	$(BIN)/stetho demo

quick: .venv/.test
	STETHO_TEST_DATA= CI= $(PYTEST) $(QUICK)

test: .venv/.test
	$(PYTEST) --ignore tests/torch_extra

test-torch: .venv/.torch
	PATH="$(CURDIR)/$(TORCH):$(CURDIR)/$(BIN):$$PATH" $(TORCH)/python -m pytest --durations 5 tests/torch_extra

# Stored models and training again, under the oldest scikit-learn that pyproject.toml allows.
test-oldest: .venv/.oldest
	PYTHONPATH=.venv/oldest $(BIN)/python -m pytest tests/compat/test_stored.py -k "scores or train_again"

lint: .venv/.lint lint-web
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-web: node_modules/.installed
	node_modules/.bin/biome check --error-on-warnings
	node_modules/.bin/tsc

docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/mkdocs build

bench: .venv/.bench
	$(BIN)/python benchmarks/speed.py "$(DATA)"

accuracy: .venv/.bench
	$(BIN)/python benchmarks/accuracy.py "$(DATA)"

# New bundles go to runs/weights. Those that ship never change.
weights: .venv/.torch
	for name in lung heart separation phase; do \
		$(TORCH)/python recipes/$${name}_weights.py "$(DATA)" --out runs/weights/$$name || exit; done
	PYTHONPATH=recipes $(TORCH)/python -m content "$(DATA)" --out runs/weights/content

models: .venv/.base
	$(BIN)/python recipes/builtin_models.py "$(DATA)"
	$(BIN)/python recipes/murmur_model.py "$(DATA)"

reference: .venv/.base
	$(BIN)/python docs/make_reference.py

# package.json pins both tools, and each pins its own binaries, so no lock file is needed.
node_modules/.installed: package.json
	npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel error
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

# Three sets of tools in one call of pip, which takes as long as one.
.venv/.checks: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,lint,docs]"
	@touch $@ .venv/.base .venv/.test .venv/.lint .venv/.docs

.venv/.oldest: .venv/.test
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target .venv/oldest \
		"scikit-learn==$$(sed -n 's/.*"scikit-learn>=\([0-9.]*\),.*/\1/p' pyproject.toml).*"
	@touch $@

.venv/.torch: .venv/.test
	$(BIN)/python -m venv --without-pip .venv/torch
	echo "import site; site.addsitedir('$$($(BIN)/python $(PRINT_PACKAGES))')" > "$$($(TORCH)/python $(PRINT_PACKAGES))/base.pth"
	$(TORCH)/python $(PIP_INSTALL) ".[torch]"
	@touch $@

.venv/.test .venv/.lint .venv/.docs .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@ .venv/.base
