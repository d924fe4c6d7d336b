PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
KERNELS := $(shell grep -rl --include='*.py' kernel jamroute)
POLLER = FEEDS="$(abspath $(FEEDS))" PRODUCER="feed --config /etc/jamroute/feeds.toml"

.PHONY: demo test lint bench up clean

demo: $(VENV)/.installed $(VENV)/.kernels
	$(BIN)/jamroute demo $(if $(MAP),--map "$(MAP)") $(ARGS)

test: $(VENV)/.installed-dev $(VENV)/.kernels
	$(BIN)/jamroute compile
	$(BIN)/pytest -n 2 $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy jamroute gateway producer worker
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench $(VENV)/.kernels
	$(BIN)/python -m benchmarks.peers $(ARGS)

up: .env
	$(if $(MAP),MAP="$(abspath $(MAP))") $(if $(FEEDS),$(POLLER)) docker compose up --build --detach

.env:
	@umask 077; secret() { $(PYTHON) -c 'import secrets; print(secrets.token_hex(16))'; }; \
	printf 'REDIS_PASSWORD=%s\nGRAFANA_PASSWORD=%s\nTOKENS=admin:%s,dispatch:%s,route:%s,report:%s,track:%s\n' \
		$$(secret) $$(secret) $$(secret) $$(secret) $$(secret) $$(secret) $$(secret) > $@

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The demo imports few of the libraries' modules, so Python is left to compile those, and to keep them.
unexport PYTHONDONTWRITEBYTECODE
$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing jamroute into $(VENV) ..."
	@$(INSTALL) --no-compile --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	@echo "Installing jamroute[$*] into $(VENV) ..."
	@$(INSTALL) --editable ".[$*]"
	@touch $@ $(VENV)/.installed

# Numba notices a change to a kernel's own file, but not to the kernels that it calls.
$(VENV)/.kernels: $(KERNELS) | $(BIN)/python
	@if [ -e $@ ]; then find jamroute -name '*.nb[ci]' -delete; fi
	@touch $@
