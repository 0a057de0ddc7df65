# The solver's tests count allocations.
$(BUILD)/test/common/filter/qp_test $(BUILD)/test/common/filter/qp_float_test: \
	override LDFLAGS += -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc
