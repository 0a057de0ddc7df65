# The solver's tests count allocations.
$(BUILD)/test/common/filter/qp_test $(BUILD)/test/common/filter/qp_float_test: \
	override LDFLAGS += -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

# The frame of the header that cbfqp --emit-c writes.
EMBEDDED := $(sort $(EMBEDDED) common/export/header.in)
$(BUILD)/embedded.c: common/export/header.in

# Flash, RAM and stack on a Cortex-M4. See dacbarf-firmware(7).
#   make firmware-size                                     segway in float, with a guarded model
#   make firmware-size FIRMWARE='-c robot.json -m model.json --float'
FIRMWARE_EPISODES = $(BUILD)/firmware-episodes
FIRMWARE ?= -c segway -m $(FIRMWARE_EPISODES)/model.json --float

.PHONY: firmware-size

firmware-size: all
ifeq ($(origin FIRMWARE),file)
	@rm -rf $(FIRMWARE_EPISODES)
	@$(BUILD)/bin/dacbarf -c segway --plant segway-bench -o $(FIRMWARE_EPISODES) >&2
endif
	@PATH='$(abspath $(BUILD))/bin':$$PATH cmd/cbfqp/firmware/size $(FIRMWARE)
