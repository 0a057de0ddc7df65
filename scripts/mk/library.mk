# libdacbarf, in $(BUILD)/lib. `make library` builds no more than it needs, as the wheel does.

OBJCOPY ?= objcopy
SONAME = libdacbarf.so.0
LIBRARY_FILES = $(addprefix $(BUILD)/lib/,libdacbarf.a $(SONAME) libdacbarf.so)
LIBRARY_NEEDS = -ljansson -lpng -lyaml -lm -pthread
LIBRARY_FOLDERS = base text core expr estimate filter propose map system train model learn \
	control formats cli

sources_in = $(filter common/$(1)/%,$(LIB_SOURCES))

.PHONY: library

library: $(LIBRARY_FILES)

$(BUILD)/library-parts.a: $(BUILD)/embedded.o \
		$(call objects,$(foreach folder,$(LIBRARY_FOLDERS),$(call sources_in,$(folder))))
	rm -f $@
	$(AR) rcs $@ $^

# One object, in which all but the public names are local, so that none can clash with a user's.
$(BUILD)/library.o: $(call objects,$(call sources_in,library)) $(BUILD)/library-parts.a
	$(CC) -r -nostdlib -o $@ $^
	$(OBJCOPY) --wildcard --keep-global-symbol='dacbarf_*' $@

$(BUILD)/lib/libdacbarf.a: $(BUILD)/library.o
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/lib/$(SONAME): $(BUILD)/library.o
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME),-z,defs -o $@ $^ $(LIBRARY_NEEDS)

$(BUILD)/lib/libdacbarf.so: $(BUILD)/lib/$(SONAME)
	ln -sf $(SONAME) $@
