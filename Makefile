# Every target installs what it needs into .venv. Only Python 3.11 or later, and make, are assumed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: study install test test-slow lint typecheck docs test-install bench bench-studies pins

study: .venv/.has-dask
	$(BIN)/gms study

install: .venv/.has-dask

test: .venv/.has-dev
	$(BIN)/pytest -n 2 --dist loadgroup

test-slow: .venv/.has-dev .venv/duckdb-1.1
	$(BIN)/pytest -m slow -n 2 --dist loadgroup

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# mypy cannot follow the package mapping in pyproject.toml, so it reads a tree laid out as installed.
typecheck: .venv/.has-dev
	tree=$$(mktemp -d) && trap 'rm -r "$$tree"' EXIT && \
	cp -pR gms benchmarks examples docs "$$tree" && cp -pR sql data "$$tree/gms" && \
	cp -pR flows "$$tree/gms_flows" && cp -pR deployments "$$tree/gms_flows" && cd "$$tree" && \
	"$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" gms gms_flows benchmarks examples docs

docs: .venv/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual
	cp build/manual/README.html build/manual/index.html

test-install: .venv/.has-dev
	bash .ci/check-installs

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks.solvers $(PARTS)

bench-studies: .venv/.has-dask
	$(BIN)/python -m benchmarks.store_queries
	$(BIN)/python -m benchmarks.orchestration $(PARTS)

pins: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate pyproject.toml --output-file constraints.txt

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"gms needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# The oldest client in which gms.duckdb must open. Its wheels stop at Python 3.13.
.venv/duckdb-1.1: | $(BIN)/uv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps \
		--only-binary :all: --target $@ 'duckdb==1.1.3; python_version < "3.14"'

# uv is several times quicker, but only pip reads the mirrors and proxies in pip's own settings.
.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode -p .venv -c constraints.txt -e '.[$*]' || \
		$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[$*]'
	@$(BIN)/python -m compileall -q gms flows deployments
	@touch $@
