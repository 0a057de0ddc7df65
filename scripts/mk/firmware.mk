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
