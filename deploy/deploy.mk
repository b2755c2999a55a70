# The flight images. docs/deployment.md explains these targets.
TARGETS ?= arm64 armv7
PLATFORM_amd64 := linux/amd64
PLATFORM_arm64 := linux/arm64
PLATFORM_armv7 := linux/arm/v7

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' pyproject.toml)
RELEASE := dist/flightgeo-$(VERSION)
IMAGES := $(TARGETS:%=$(RELEASE)-%.image.tar.gz)
IMAGE_SOURCES := $(SOURCES) .dockerignore deploy/Dockerfile requirements/build.txt requirements/flight.txt \
	$(wildcard deploy/image/* deploy/board/* deploy/host/*.sh) deploy/host/release.py
LINTERS := build/deploy/linters/bin

.PHONY: images test-arm bench-arm lint-deploy FORCE

images: $(IMAGES)
	cd dist && sha256sum $(notdir $(RELEASE))-*.tar.gz $(notdir $(RELEASE))-*.contents.txt > SHA256SUMS

test-arm: images $(INSTALLED)
	deploy/host/need.sh bwrap:bubblewrap qemu-arm-static:qemu-user-static
	$(BIN)/pytest deploy/tests -n 2 -o pythonpath="tests deploy/tests deploy/host" \
		$(IMAGES:%=--image=%)

bench-arm: images $(INSTALLED)
	deploy/host/need.sh bwrap:bubblewrap qemu-arm-static:qemu-user-static
	PYTHON=$(BIN)/python PYTHONPATH=tests:deploy/tests:deploy/host $(BIN)/python benchmarks/emulated.py $(IMAGES)

lint-deploy: $(LINTERS)/hadolint
	deploy/host/need.sh systemd-analyze:systemd
	$(LINTERS)/hadolint deploy/Dockerfile
	$(LINTERS)/shellcheck --external-sources deploy/*/*.sh benchmarks/*.sh deploy/board/flightgeo
	$(LINTERS)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	if docker compose version >/dev/null 2>&1; then docker compose --file deploy/compose.yaml config --quiet; fi
	@# The check wants the unit's command to exist. Without its flag, it lets a misspelt key pass.
	set -e; for unit in $(notdir $(wildcard deploy/board/*.service)); do \
		sed 's|/opt/flightgeo/current|$(CURDIR)/deploy/board|' deploy/board/$$unit > build/deploy/$$unit; \
		systemd-analyze verify --recursive-errors=no build/deploy/$$unit; \
		systemd-analyze security --offline=yes --threshold=20 deploy/board/$$unit > build/deploy/exposure.txt; \
		tail -n 1 build/deploy/exposure.txt; \
	done

$(RELEASE)-%.image.tar.gz: $(IMAGE_SOURCES) build/deploy/choices
	$(if $(PLATFORM_$*),,$(error TARGETS holds '$*'; it may hold arm64, armv7 and amd64))
	PYTHON=$(PYTHON) deploy/host/build-image.sh $(PLATFORM_$*) flightgeo:$(VERSION)-$* build/deploy/$*.tar
	mkdir -p dist
	$(PYTHON) deploy/host/release.py build/deploy/$*.tar $(RELEASE)-$*

# Changes when the choices do, so that the images are built again.
CHOICES = BASE=$(BASE) BUILD_BASE=$(BUILD_BASE) BUILDER=$(BUILDER)
build/deploy/choices: FORCE
	@mkdir -p $(@D)
	@echo '$(CHOICES)' | cmp -s - $@ || echo '$(CHOICES)' > $@

$(LINTERS)/hadolint: deploy/lint-requirements.txt
	$(PYTHON) -m venv $(dir $(LINTERS))
	$(LINTERS)/python $(PIP_INSTALL) -r $<
	touch $@
