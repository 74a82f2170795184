# `make demo` and `make test` set up .venv by themselves.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(wildcard kernels/common/* kernels/cpu/*/*)

.PHONY: demo test benchmark site wheel notebooks

demo: .venv/.installed
	$(BIN)/spc-gpu demo -o demo-results --overwrite

# Nothing is compiled at installation, so without cached bytecode each subprocess would start slowly.
test: export PYTHONDONTWRITEBYTECODE :=
test: .venv/.installed-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

benchmark: .venv/.installed
	$(BIN)/python -m benchmarks.against_cpu

site: .venv/.installed
	$(BIN)/python -m pip install --quiet "mkdocs>=1.6,<2" "numpydoc>=1.8"
	$(BIN)/mkdocs build --site-dir build/site

wheel:
	$(PYTHON) -m venv --clear build/wheel-tools
	build/wheel-tools/bin/python -m pip install --quiet auditwheel patchelf
	build/wheel-tools/bin/python tools/build_wheel.py

notebooks: .venv/.installed
	$(BIN)/python -m pip install --quiet nbclient ipykernel
	$(BIN)/python -m tools.refresh_pictures

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[plot]"
	touch $@

# faiss-cpu would overwrite a GPU build, so it is added only where FAISS is absent.
.venv/.installed-test: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable \
	  ".[test$$($(BIN)/python -c 'import faiss' 2>/dev/null || echo ,cpu)]"
	touch $@ .venv/.installed
