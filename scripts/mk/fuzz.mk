# Fuzzing with libFuzzer, under ASan and UBSan. Each common/*/<name>_fuzz.c is a target.
#   make fuzz FUZZ='table expr' FUZZ_SECONDS=300
# What it learns, and any input that fails, stay in $(BUILD)/fuzz/corpus for the next run.

FUZZ_SOURCES := $(wildcard common/*/*_fuzz.c)
FUZZ ?= $(patsubst %_fuzz.c,%,$(notdir $(FUZZ_SOURCES)))
FUZZ_SECONDS ?= 20

FUZZ_SEEDS_system = common/presets
FUZZ_SEEDS_ros = testdata/maps
FUZZ_SEEDS_image = testdata/maps
FUZZ_SEEDS_urdf = testdata/urdf

.PHONY: fuzz

fuzz:
	@scripts/mk/packages build fuzz
	@+$(MAKE) --no-print-directory -s BUILD=$(BUILD)/fuzz CC=clang FUZZING=1 \
		CFLAGS='-O1 -g -fsanitize=fuzzer-no-link $(SANITIZERS)' $(FUZZ:%=run-fuzzer/%)

# No target runs the training kernels, and their unrolled loops take minutes to instrument.
ifdef FUZZING
$(BUILD)/obj/common/train/kernel_%.o: override CFLAGS = -O0
endif

$(BUILD)/fuzzers/%: $$(call objects,$$(wildcard common/*/$$*_fuzz.c)) $(LIB)
	@mkdir -p $(@D)
	$(LINK) -fsanitize=fuzzer

run-fuzzer/%: $(BUILD)/fuzzers/%
	@mkdir -p $(BUILD)/corpus/$*
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$(BUILD)/corpus/$*/ \
		$(BUILD)/corpus/$* $(or $(FUZZ_SEEDS_$*),testdata/fuzz/$*) >$(BUILD)/$*.log 2>&1 || \
		{ tail -n 60 $(BUILD)/$*.log; exit 1; }
	@echo "$*: $$(tail -n 1 $(BUILD)/$*.log)"
