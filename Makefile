PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/.examples
	$(BIN)/python data/fetch_401k.py
	$(BIN)/orthoqr run data/401k.toml --out runs/401k --cache runs/cache

test: .venv/.test
	$(BIN)/pytest -n 2 --dist loadfile

# mypy cannot follow package-dir, so it reads a tree of links laid out as the wheel is.
lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typing && mkdir -p build/typing/orthoqr
	ln -s $(abspath $(filter-out %__pycache__,$(wildcard api/*)) flows tasks study stats) build/typing/orthoqr
	$(BIN)/mypy -p orthoqr

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv

# One stamp for each extra, renewed when the dependencies change.
.venv/.%: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable ".[$*]"
	touch $@
