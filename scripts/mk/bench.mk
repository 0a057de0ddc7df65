# Benchmarks against peers from PyPI. See dacbarf-bench(7).
#   make bench WORKS='train qp'   only these of scripts/bench/bench_<work>.py
#   make bench BENCH_ENV=DIR      use a Python environment that has the peers already

WORKS ?= $(patsubst scripts/bench/bench_%.py,%,$(sort $(wildcard scripts/bench/bench_*.py)))
OWN_BENCH_ENV = $(BUILD)/bench-venv
BENCH_ENV ?= $(OWN_BENCH_ENV)

# Each scripts/bench/<name>.c is a program, but a <name>_<part>.c with a header is part of one.
BENCH_PARTS := $(wildcard $(patsubst %.h,%.c,$(wildcard scripts/bench/*_*.h)))
BENCH_DRIVERS := $(patsubst scripts/bench/%.c,$(BUILD)/bench/%, \
	$(filter-out $(BENCH_PARTS),$(wildcard scripts/bench/*.c)))

.PHONY: bench bench-drivers

bench:
	@scripts/mk/packages build run bench
	@+$(MAKE) --no-print-directory -s all bench-drivers \
		$(if $(filter $(OWN_BENCH_ENV),$(BENCH_ENV)),$(OWN_BENCH_ENV)/ready)
	@BUILD='$(BUILD)' PYTHONPYCACHEPREFIX='$(abspath $(BUILD))/pycache' \
		'$(BENCH_ENV)/bin/python' scripts/bench/run.py $(WORKS)

bench-drivers: $(BENCH_DRIVERS)

bench_parts = $(call objects,$(filter scripts/bench/$(1)_%,$(BENCH_PARTS)))

$(BENCH_DRIVERS): $(BUILD)/bench/%: $(BUILD)/obj/scripts/bench/%.o $$(call bench_parts,$$*) $(LIB)
	@mkdir -p $(@D)
	$(LINK)

$(BUILD)/bench/train: private LIBS += -lopenblas

$(OWN_BENCH_ENV)/ready: scripts/bench/requirements.txt
	@echo "Installing the peers into $(@D); 'make clean' removes them." >&2
	python3 -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile --disable-pip-version-check -r $<
	touch $@
