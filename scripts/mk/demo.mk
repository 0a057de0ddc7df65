.PHONY: demo

demo:
	@scripts/mk/packages build run
	@+$(PARALLEL_MAKE) all
	@scripts/mk/demo $(BUILD)
