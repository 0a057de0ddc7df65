# Builds every command into $(BUILD)/bin. Sources are found by place: common/*/*.c make one
# archive, cmd/<tool>/*.c make a tool, and each *_test.c is a unit test program.

BUILD ?= build
CFLAGS ?= -O2 -g
# No contraction into FMA: the filter must round as its exported copy does.
BASE_CFLAGS = -std=c11 -Wall -Wextra -Wshadow -Wvla -ffp-contract=off -fno-math-errno \
	-fno-trapping-math -pthread -fPIC -fvisibility=hidden
BASE_CPPFLAGS = -D_GNU_SOURCE -Icommon
LIBS = -lcsv -lexpat -ljansson -lpng -lyaml -ldl -lm -pthread

NOT_PRODUCT = %_test.c %_fuzz.c
VERSION := $(shell sed -n 's/.*DACBARF_VERSION "\(.*\)"/\1/p' common/base/version.h)
TOOLS := $(patsubst cmd/%/main.c,%,$(wildcard cmd/*/main.c))
LIB_SOURCES := $(filter-out $(NOT_PRODUCT),$(wildcard common/*/*.c))
UNIT_TESTS := $(patsubst %.c,$(BUILD)/test/%,$(wildcard common/*/*_test.c))
EMBEDDED := $(sort $(wildcard common/presets/*.json) common/export/header.in \
	$(filter-out $(NOT_PRODUCT),$(wildcard $(patsubst %,common/%/*.[ch],core estimate filter propose))))
LIB = $(BUILD)/common.a
SCRIPTS := $(wildcard scripts/dacbarf scripts/cbfsweep scripts/cbfplot)
SCRIPT_PARTS := $(wildcard scripts/lib/*)
COMMANDS = $(TOOLS:%=$(BUILD)/bin/%) $(SCRIPTS:scripts/%=$(BUILD)/bin/%) $(BUILD)/bin/cbfmujoco
# The scripts find these at ../share/dacbarf, in the build as when installed.
SHARED = $(SCRIPT_PARTS:scripts/lib/%=$(BUILD)/share/dacbarf/%)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
tool_objects = $(call objects,$(filter-out $(NOT_PRODUCT),$(wildcard cmd/$(1)/*.c)))
COMPILE = $(CC) $(BASE_CPPFLAGS) $(CPPFLAGS) $(BASE_CFLAGS) $(CFLAGS) -MMD -MP
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS) $(LDLIBS)

.PHONY: all unit-tests clean
.SUFFIXES:
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all: $(COMMANDS) $(SHARED) library

unit-tests: $(UNIT_TESTS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

$(BUILD)/embedded.c: scripts/mk/embed $(EMBEDDED)
	@mkdir -p $(@D)
	scripts/mk/embed $(EMBEDDED) >$@

$(BUILD)/embedded.o: $(BUILD)/embedded.c
	$(COMPILE) -c -o $@ $<

$(LIB): $(call objects,$(LIB_SOURCES)) $(BUILD)/embedded.o
	rm -f $@
	$(AR) rcs $@ $^

$(TOOLS:%=$(BUILD)/bin/%): $(BUILD)/bin/%: $$(call tool_objects,$$*) $(LIB)
	@mkdir -p $(@D)
	$(LINK)

$(SCRIPTS:scripts/%=$(BUILD)/bin/%): $(BUILD)/bin/%: scripts/%
	install -D -m 755 $< $@

$(BUILD)/bin/cbfmujoco: scripts/cbfmujoco.py
	install -D -m 755 $< $@

$(SHARED): $(BUILD)/share/dacbarf/%: scripts/lib/%
	install -D -m 644 $< $@

$(UNIT_TESTS): $(BUILD)/test/%: $(BUILD)/obj/%.o $(LIB)
	@mkdir -p $(@D)
	$(LINK)

clean:
	rm -rf $(BUILD)

-include $(wildcard $(BUILD)/obj/*/*/*.d)
include scripts/mk/library.mk
-include $(filter-out %/library.mk,$(wildcard scripts/mk/*.mk))
