# Each target makes its own virtual environment; only Python 3.11 or later is needed.
PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint docs manual

demo: $(VENV)/installed
	$(VENV)/bin/knitrig demo

# Many tests wait on real ports and processes, so three workers suit two cores.
test: $(VENV)/installed-test
	$(VENV)/bin/pytest -n 3

lint: $(VENV)/installed-test $(VENV)/installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(VENV)/bin/lint-imports

docs: $(VENV)/installed
	$(VENV)/bin/python -m tools.manual docs

# The offline site. Any warning, such as a broken link or anchor, fails it.
manual: $(VENV)/installed-docs
	rm -rf build/manual
	$(VENV)/bin/sphinx-build --quiet --fresh-env --nitpicky --fail-on-warning --doctree-dir build/doctrees docs build/manual
	@echo "Open build/manual/index.html"

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
