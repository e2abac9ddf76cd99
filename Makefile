PYTHON ?= python3
BIN := .venv/bin

.PHONY: run check test kernels lint hooks bench requirements browser codemirror plotly regenerator

run: .venv/run-ready
	$(BIN)/hjbvi serve $(ARGS)

PYTEST := $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

check: lint kernels
	$(PYTEST) -m "not slow" $(ARGS)

test: kernels browser
	$(PYTEST) $(ARGS)

# Once, and not in each of the tests' processes: first those that all models share, then the events' beside the rest.
kernels: .venv/run-ready
	$(BIN)/hjbvi solve harvesting > /dev/null
	$(BIN)/hjbvi solve exchange-rate > /dev/null & $(BIN)/python -m hjbvi_core.jobs.warm > /dev/null && wait $$!

lint: .venv/dev-ready .venv/eslint-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	NODE_PATH=.venv/eslint/node_modules .venv/eslint/node_modules/.bin/eslint assets/*.js

hooks: .venv/dev-ready
	$(BIN)/pre-commit install

bench: .venv/dev-ready browser
	$(BIN)/python -m benchmarks $(ARGS)

# Pin again after a change to the dependencies in pyproject.toml.
PIN := $(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate --custom-compile-command "make requirements"
requirements: .venv/dev-ready
	$(PIN) -o requirements.txt
	$(PIN) --extra dev -c requirements.txt -o requirements-dev.txt

browser: .venv/dev-ready
	@test -n "$$HJBVI_CHROMIUM" || command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| $(BIN)/playwright install chromium \
		|| echo "The browser tests need Chromium: install it, or set HJBVI_CHROMIUM."

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'HJBVI needs Python 3.11 or later: try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/run-ready: requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -r requirements.txt -e .
	@touch $@

.venv/dev-ready: requirements-dev.txt .venv/run-ready
	$(BIN)/pip install --quiet -r requirements-dev.txt
	@touch $@

ESLINT := eslint@9.39.5 @eslint/js@9.39.5 globals@17.15.0
.venv/eslint-ready: Makefile | $(BIN)/pip
	@command -v npm > /dev/null || { echo "Linting the browser's scripts needs Node.js 18 or later, with npm."; exit 1; }
	npm install --silent --prefix .venv/eslint $(ESLINT)
	@touch $@

# Rebuild the text editor that the Editor page ships, with the licences of all that is in it. Needs Node.js.
CODEMIRROR := @codemirror/autocomplete@6.20.4 @codemirror/commands@6.11.2 @codemirror/language@6.13.1 @codemirror/legacy-modes@6.5.5 @codemirror/state@6.7.6 @codemirror/view@6.44.3 @lezer/highlight@1.2.5 esbuild@0.28.2 
codemirror:
	rm -rf .venv/codemirror && mkdir -p .venv/codemirror && cp assets/vendor/codemirror.entry.mjs .venv/codemirror
	cd .venv/codemirror && npm install --silent --prefix . $(CODEMIRROR) \
		&& npx esbuild codemirror.entry.mjs --bundle --minify --outfile=../../assets/vendor/codemirror.js \
		&& tail -n +1 $$(ls node_modules/*/LICENSE node_modules/@*/*/LICENSE) > ../../assets/vendor/codemirror.LICENSE.txt

# The same for the part of plotly.js that the pages use, which starts three times as fast as the whole.
PLOTLY := plotly.js@4.1.1 esbuild@0.28.2
plotly:
	rm -rf .venv/plotly && mkdir -p .venv/plotly && cp assets/vendor/plotly.entry.mjs .venv/plotly
	cd .venv/plotly && npm install --silent --prefix . $(PLOTLY) \
		&& npx esbuild plotly.entry.mjs --bundle --minify --define:global=window --loader:.css=empty \
			--metafile=meta.json --outfile=../../assets/vendor/plotly.js \
		&& tail -n +1 $$(find $$(grep -oE 'node_modules/(@[^/]+/)?[^/"]+' meta.json | sort -u) -maxdepth 1 -iname 'licen[sc]e*') \
			> ../../assets/vendor/plotly.LICENSE.txt

# The one polyfill that Dash needs, with its licence.
REGENERATOR := regenerator-runtime@0.14.1 esbuild@0.28.2
regenerator:
	rm -rf .venv/regenerator && mkdir -p .venv/regenerator
	cd .venv/regenerator && npm install --silent --prefix . $(REGENERATOR) \
		&& npx esbuild node_modules/regenerator-runtime/runtime.js --minify --format=iife --global-name=regeneratorRuntime \
			--outfile=../../assets/vendor/regenerator.js \
		&& cp node_modules/regenerator-runtime/LICENSE ../../assets/vendor/regenerator.LICENSE.txt
