# The Python package's tests, on its wheel, in an environment of their own.
#   make test-python   also runs the ROS 2 nodes, if a network namespace can be had

PYTHON_ENV ?= $(BUILD)/python-venv

.PHONY: test-python

test-python:
	@scripts/mk/packages build py
	@+$(PARALLEL_MAKE) all $(PYTHON_ENV)/ready
	@BUILD='$(BUILD)' scripts/mk/test-python $(PYTHON_ENV)

$(PYTHON_ENV)/ready: scripts/python/tests/requirements.txt
	python3 -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --no-compile --disable-pip-version-check -r $<
	touch $@
