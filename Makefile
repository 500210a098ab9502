PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-all lint docs bench

run: .venv/run.stamp
	$(BIN)/python AnalysisReport.py
	$(BIN)/python SolverMain.py

test: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n 2

# With the packages for which `make test` skips some tests: HDF5, Exodus, VTK, SymPy, notebooks.
test-all: .venv/dev.stamp .venv/interop.stamp
	$(BIN)/python -m pytest -q -n 2 -rs

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs.stamp
	$(BIN)/python docs/site/pages.py
	rm -rf build/site
	$(BIN)/python -m sphinx -q --fail-on-warning --nitpicky --conf-dir docs/site build/pages build/site
	@echo "Open build/site/index.html"

bench: .venv/bench.stamp
	for name in line layers nonlinear transient systems materials release eigenvalues corner triangles; \
	do $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/%.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
