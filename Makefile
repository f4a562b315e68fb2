PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv-oldest
NEWEST := .venv-newest
# The newest that the dependencies support. NEWEST_PYTHON may name the interpreter.
NEWEST_VERSION := 3.15
TESTS ?= -n 2 --dist loadfile
QUICK_TESTS := tests/api/test_fitting.py tests/api/test_commands.py tests/inputs tests/flows/test_reruns.py

# Some images set it, and each process that a test starts would then compile all of the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo wheel docs docs-outputs test test-oldest test-newest test-newest-quick lint

demo: .venv/.examples
	$(BIN)/python data/fetch_401k.py
	$(BIN)/orthoqr run data/401k.toml --out runs/401k --cache runs/cache

# Compiled code fits one release of Python and of Numba. So each of PYTHONS compiles, in a new environment.
PYTHONS ?= $(BIN)/python
wheel: | $(BIN)/uv
	rm -rf build/compilers
	set -e; n=0; for python in $(PYTHONS); do \
		n=$$((n + 1)); \
		$(BIN)/uv venv --quiet --python $$python build/compilers/$$n; \
		$(BIN)/uv pip install --quiet --python build/compilers/$$n .; \
	done
	ORTHOQR_COMPILE_WITH="$$(printf '%s:' build/compilers/*/bin/python)" $(BIN)/uv build --wheel

# Built afresh, so that no page of an earlier build can satisfy a link. Any warning is a failure.
docs: .venv/.docs
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir website --doctree-dir build/doctrees docs build/docs
	$(BIN)/python website/self_contained.py build/docs
	@echo "Open build/docs/index.html"

# Runs the manual's examples, and writes what they print and draw into docs/. PAGE=tutorial does one page.
docs-outputs: .venv/.test
	ORTHOQR_REWRITE_DOCS=1 $(BIN)/pytest --quiet tests/test_docs.py -k "examples_print$(if $(PAGE), and $(PAGE).md)"

test: .venv/.test
	$(BIN)/pytest $(TESTS)

test-oldest: $(OLDEST)/.test
	$(OLDEST)/bin/pytest $(TESTS)

# Installed anew each time. An editable install would remake the links under tests that run in .venv.
test-newest: $(NEWEST)/without-wheels
	$(BIN)/uv pip install --quiet --reinstall-package orthoqr --excludes $< --python $(NEWEST)/bin/python ".[test]"
	$(NEWEST)/bin/pytest $(TESTS)

test-newest-quick:
	$(MAKE) test-newest TESTS="$(QUICK_TESTS)"

# Pyright follows the imports of the tests and the site too. The variable keeps it from asking the network for a newer release.
lint: .venv/.lint .venv/.test .venv/.docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p orthoqr
	PYRIGHT_PYTHON_IGNORE_WARNINGS=1 $(BIN)/pyright

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

# One stamp for each extra, renewed when the dependencies change or api/ has a new file to link.
.venv/.%: pyproject.toml hatch_build.py api | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --reinstall-package orthoqr --python $(BIN)/python --editable ".[$*]"
	touch $@

# Made anew, because an installed release would stay when its bound is lowered.
# Later releases of pyparsing deprecate what the old Matplotlib calls, and some tests allow no warning.
$(OLDEST)/.test: pyproject.toml hatch_build.py api | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip install --quiet --compile-bytecode --resolution lowest-direct --python $(OLDEST)/bin/python \
		--editable ".[test]" "pyparsing==3.1.*"
	touch $@

# Lists the compiled extras that have no wheel for this Python. Their tests are skipped.
$(NEWEST)/without-wheels: pyproject.toml Makefile | $(BIN)/uv
	python="$(NEWEST_PYTHON)"; [ -n "$$python" ] || python=$$(.ci/find-python $(NEWEST_VERSION)) && \
		$(BIN)/uv venv --quiet --clear --python "$$python" $(NEWEST)
	for name in bed-reader bgen pgenlib; do \
		$(BIN)/uv pip install --quiet --dry-run --no-deps --only-binary :all: --python $(NEWEST)/bin/python $$name \
			2>/dev/null || echo $$name; \
	done > $@
