PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
SITE := _build/html/index.html
SOURCES := _config.yml _toc.yml \
	$(shell find book notebooks twna -type f ! -path '*/.*' ! -name '*.pyc' ! -path '* *')

.PHONY: book test quick refresh lint course bench lock
.NOTPARALLEL:

book: $(INSTALLED)
	$(BIN)/twna build

# The browser tests read the site.
test: $(SITE)
	$(BIN)/pytest -n auto

# The module alone, for everyday work: no chapters, commands, browser or slow tests.
quick: $(INSTALLED)
	$(BIN)/pytest -q -n auto -m "not slow" twna tests --ignore=tests/book --ignore=tests/publish

# All chapters, or some: make refresh CHAPTERS="oracle regret"
refresh: $(INSTALLED)
	$(BIN)/python -m twna.publish.refresh $(CHAPTERS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

course: $(INSTALLED)
	$(BIN)/twna course

bench: $(SITE)
	$(BIN)/python tests/benchmark.py

# After a change to the ranges in pyproject.toml. Pins that still fit are kept.
lock: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.txt

$(SITE): $(INSTALLED) $(SOURCES)
	$(BIN)/twna build

# uv is ten times faster, but only pip reads pip's settings for a mirror or a proxy.
$(INSTALLED): requirements.txt pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -r requirements.txt -e . \
		|| $(BIN)/python -m pip install --quiet -r requirements.txt -e .
	$(BIN)/python -m compileall -q twna
	touch $@

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("The book needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt uv
