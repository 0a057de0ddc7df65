# Tests and linters.
#   make test TESTS='cmd/cbfqp/cbfqp.bats man/cbfqp.1 common/core/qp_test.c'   only these suites
#   make lint FILES='common/table/*.c man/cbfdiff.1'                                only these files or folders
#   make audit EFFORT=4   a longer audit of the presets

EFFORT ?= 0.1
JOBS ?= $(shell nproc)
PARALLEL_MAKE = $(MAKE) --no-print-directory -s -j$(JOBS)

TESTS ?= $(wildcard scripts/*.bats scripts/*/*.bats cmd/*/*.bats common/*/*.bats \
	common/*/*_test.c man/*.[1-9])
# Packages hold the plain build, so the sanitizers have nothing to say about them.
LEFT_OUT = $(if $(SANITIZED),scripts/install.bats common/library/library.bats)
SUITES = $(patsubst %.c,$(BUILD)/test/%,$(filter-out $(LEFT_OUT),$(wildcard $(TESTS))))
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

FILES ?= .ci cmd common man scripts testdata
LINTED = $(shell find $(FILES) -name build -prune -o -type f -print)
PYTHON_FILES = $(filter %.py,$(LINTED))
LINT_VENV ?= $(BUILD)/lint-venv

.PHONY: test audit sanitize lint lint-files lint-floor-plan lint-python

test:
	@scripts/mk/packages build run test
	@+$(PARALLEL_MAKE) all $(filter $(BUILD)/test/%,$(SUITES))
	@BUILD='$(BUILD)' JOBS=$(JOBS) scripts/mk/run-tests $(SUITES)

audit:
	@+$(PARALLEL_MAKE) all
	@BUILD='$(BUILD)' scripts/bench/audits $(EFFORT)

# A report must not pass for the status 1 that a test of bad input expects. Tests that cannot run
# under ASan, such as those with `ulimit -v`, look at SANITIZED.
sanitize:
	@+SANITIZED=1 ASAN_OPTIONS=exitcode=99 UBSAN_OPTIONS=exitcode=99:print_stacktrace=1 \
		$(MAKE) --no-print-directory test BUILD=$(BUILD)/sanitize CFLAGS='$(CFLAGS) $(SANITIZERS)'

lint:
	@scripts/mk/packages build lint
	@+$(PARALLEL_MAKE) -k -O lint-files

lint-files: lint-floor-plan $(LINTED:%=lint/%) $(if $(PYTHON_FILES),lint-python)

lint-floor-plan:
	@scripts/mk/floor-plan

lint/%:
	@scripts/mk/lint $* $(BASE_CPPFLAGS) $(CPPFLAGS) $(BASE_CFLAGS)

lint-python: $(LINT_VENV)/ready
	$(LINT_VENV)/bin/ruff check --quiet $(PYTHON_FILES)
	$(LINT_VENV)/bin/ruff format --quiet --diff $(PYTHON_FILES)
	$(LINT_VENV)/bin/mypy --no-error-summary $(filter-out scripts/python/tests/%,$(PYTHON_FILES))

$(LINT_VENV)/ready:
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check ruff==0.6.9 mypy==1.11.2
	touch $@
