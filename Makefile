# Each target makes .venv and installs what it needs there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-kernels test-windows test-arm lint lint-js bench papers models clean

demo: $(VENV)/.has-view
	$(BIN)/rtdetect demo $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

# The kernels with bounds checks on, for a generic processor, under the oldest Numba that pyproject.toml allows.
# The second run loads them from the cache.
OLDEST_NUMBA := $(shell sed -n 's/.*"numba>=\([0-9.]*\),.*/\1/p' pyproject.toml)
STRICT := PYTHONPATH=$(abspath $(VENV))/oldest NUMBA_CACHE_DIR=$(VENV)/oldest/cache NUMBA_BOUNDSCHECK=1 \
	NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=
test-kernels: $(VENV)/.has-test
	$(BIN)/python -m pip install -qq --upgrade --no-warn-conflicts --target $(VENV)/oldest 'numba==$(OLDEST_NUMBA).0'
	$(STRICT) $(BIN)/python -m pytest -n 2 --dist loadfile tests/pipelines/seizure/test_peer.py tests/kernels
	$(STRICT) $(BIN)/python -m pytest tests/engine/test_stored_models.py -k seizure

# Under emulation, which is slow: the parts of the suite that depend most on the system or the processor.
EMULATE := EMULATED=$(VENV)/emulated .ci/emulate
EVERYWHERE := $(addprefix tests/kernels/test_,chain.py ring.py together.py vectors.py window.py) \
	'tests/engine/test_stored_models.py::test_a_stored_model_still_gives_its_events_also_when_saved_again[2-seizure]' \
	tests/sources/files/test_edf.py tests/outputs/test_recorder.py tests/sources/lsl/test_source.py \
	tests/app/test_monitor.py::test_the_demo_catches_the_seizure tests/app/cursor/test_live.py::test_the_demo
ON_WINDOWS := tests/kernels/test_cache.py tests/kernels/test_jit.py tests/sources/files/test_files.py \
	$(addprefix tests/outputs/test_,open_elsewhere.py szcore.py) \
	$(addprefix tests/app/test_,alarm_command.py read_ahead.py terminal.py windows_console.py)
ON_ARM := tests/sources/lsl/test_settings.py::test_a_pylsl_without_liblsl_borrows_that_of_mne_lsl \
	tests/app/test_monitor.py::test_ctrl_c_while_waiting_exits_0_and_leaves_no_files
test-windows:
	$(EMULATE) windows -m pytest $(or $(ARGS),$(EVERYWHERE) $(ON_WINDOWS))

test-arm:
	$(EMULATE) arm -m pytest $(or $(ARGS),$(EVERYWHERE) $(ON_ARM))

lint: $(VENV)/.has-lint lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy rtdetect simulator
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 rtdetect simulator

# Checks the scripts that begin with `// @ts-check`. The tools are pinned here, so there is no lock file.
NODE_TOOLS := typescript@7.1.2 @biomejs/biome@2.6.11
NODE_BIN := $(VENV)/node/node_modules/.bin
TYPED_SCRIPTS = $(shell grep -rlx --include='*.js' '// @ts-check' rtdetect)
lint-js: $(VENV)/.has-node
	$(NODE_BIN)/tsc --project .ci/tsconfig.json
	$(if $(TYPED_SCRIPTS),$(NODE_BIN)/biome lint --error-on-warnings --config-path .ci/biome.json $(TYPED_SCRIPTS))

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

papers: $(VENV)/.has-view
	$(BIN)/python -m benchmarks.papers $(ARGS)

models: $(VENV)/.has-view
	$(BIN)/python -m rtdetect.pretrained.build_seizure $(ARGS)
	$(BIN)/python -m rtdetect.pretrained.build_bonn
	$(BIN)/python -m rtdetect.pretrained.build_cursor
	$(BIN)/python -m rtdetect.pretrained.build_imagery

clean:
	rm -rf $(VENV) build dist *.egg-info
	find rtdetect -name __pycache__ -prune -exec rm -r {} +

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtdetect needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-node: Makefile | $(BIN)/pip
	npm install --silent --prefix $(VENV)/node --no-package-lock --no-save --no-audit --no-fund $(NODE_TOOLS)
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV), which takes a minute or two the first time"
	$(BIN)/python -m pip install -qq --editable '.[$*]'
	@touch $@

.PRECIOUS: $(VENV)/.has-%
