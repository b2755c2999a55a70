# Each target makes the environment that it needs, from the pinned versions in requirements/.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
DEMO_VENV := .venv-demo
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --no-deps
NEED_JAVA := deploy/host/need.sh java:default-jre-headless
SOURCES := pyproject.toml setup.py mypyc_hooks.py $(shell find flightgeo interfaces sim -name '*.py' -o -name '*.toml' -o -name '*.grid')

.PHONY: demo test test-uncompiled test-c test-yamcs yamcs lint soak bench lock clean

demo: $(DEMO_VENV)/.installed
	$(DEMO_VENV)/bin/flightgeo demo real-world

# The tests run against the installed package, compiled as a user would get it.
test: $(INSTALLED)
	$(BIN)/pytest -q -n 2

test-uncompiled: $(INSTALLED)
	PYTHONPATH=$(CURDIR):$(CURDIR)/interfaces:$(CURDIR)/sim $(BIN)/pytest -q -n 2 tests/geometry tests/terrain tests/estimation tests/tracking

test-c: $(INSTALLED)
	deploy/host/need.sh cc:gcc pkg-config:pkg-config /usr/include/zmq.h:libzmq3-dev /usr/include/msgpack.h:libmsgpack-dev
	$(BIN)/pytest -q tests/interfaces/c_example.py

test-yamcs: $(INSTALLED) $(VENV)/.yamcs
	$(NEED_JAVA)
	$(BIN)/pytest -q tests/gateway/yamcs_session.py

# For people: docs/gateway.md starts here.
yamcs: $(INSTALLED) $(VENV)/.yamcs
	$(NEED_JAVA)
	PYTHON=$(CURDIR)/$(BIN)/python deploy/yamcs/start.sh build/yamcs $(GATEWAY_SETTINGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PYTHONPATH=interfaces:sim $(BIN)/lint-imports

soak: $(INSTALLED)
	$(BIN)/python tests/soak.py

bench: $(INSTALLED) $(VENV)/.peers
	$(BIN)/python benchmarks/run.py $(BENCH)

LOCK := $(BIN)/uv pip compile --quiet --no-header --no-annotate --python-version 3.11
lock: $(VENV)/.tools
	$(BIN)/python $(PIP_INSTALL) uv
	$(LOCK) pyproject.toml --extra ground --extra cluster --group build --group dev -o requirements/dev.txt
	$(LOCK) pyproject.toml -c requirements/dev.txt -o requirements/flight.txt
	$(LOCK) --group build -c requirements/dev.txt -o requirements/build.txt
	$(LOCK) --group bench -c requirements/dev.txt -o requirements/bench.txt
	$(LOCK) --group yamcs -c requirements/dev.txt -o requirements/yamcs.txt

clean:
	rm -rf $(VENV) $(DEMO_VENV) build dist *.egg-info

$(VENV)/.tools: requirements/dev.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(PIP_INSTALL) -r $<
	touch $@

$(VENV)/.peers: requirements/bench.txt $(VENV)/.tools
	$(BIN)/python $(PIP_INSTALL) -r $<
	touch $@

$(VENV)/.yamcs: requirements/yamcs.txt $(VENV)/.tools
	$(BIN)/python $(PIP_INSTALL) -r $<
	touch $@

$(INSTALLED): $(VENV)/.tools $(SOURCES)
	$(BIN)/python $(PIP_INSTALL) --no-build-isolation --force-reinstall .
	touch $@

# The flight set alone, and uncompiled, so that the first run is quick.
$(DEMO_VENV)/.installed: requirements/flight.txt $(SOURCES)
	$(PYTHON) -m venv $(DEMO_VENV)
	$(DEMO_VENV)/bin/python $(PIP_INSTALL) -r $< -c requirements/build.txt --upgrade setuptools
	FLIGHTGEO_COMPILE=never $(DEMO_VENV)/bin/python $(PIP_INSTALL) --no-build-isolation --force-reinstall .
	touch $@

-include deploy/deploy.mk
