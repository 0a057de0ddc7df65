# Installing and packaging.

PREFIX ?= /usr/local
LIBDIR ?= lib# below the prefix
ROOT = $(DESTDIR)$(PREFIX)
PAGES := $(wildcard man/*.[1-9])
FIGURES := $(wildcard man/*.png man/*.svg)
COMPLETIONS = share/bash-completion/completions
DIST = dacbarf-$(VERSION)
SPACE := $(subst ,, )

# Where a page goes, below the prefix.
page_place = share/man/man$(subst .,,$(suffix $(1)))/$(notdir $(1))
INSTALLED = $(patsubst $(BUILD)/%,%,$(COMMANDS) $(SHARED)) \
	include/dacbarf.h $(addprefix $(LIBDIR)/,$(notdir $(LIBRARY_FILES)) pkgconfig/dacbarf.pc) \
	$(addprefix share/doc/dacbarf/,README.md $(FIGURES)) \
	$(foreach page,$(PAGES),$(call page_place,$(page))) \
	$(addprefix $(COMPLETIONS)/,$(notdir $(COMMANDS)))

.PHONY: install uninstall dist deb

install: all
	install -D -m 755 -t "$(ROOT)/bin" $(COMMANDS)
	install -D -m 644 -t "$(ROOT)/share/dacbarf" $(SHARED)
	install -D -m 644 -t "$(ROOT)/include" common/library/dacbarf.h
	install -D -m 644 -t "$(ROOT)/$(LIBDIR)" $(filter-out %.so,$(LIBRARY_FILES))
	ln -sf $(SONAME) "$(ROOT)/$(LIBDIR)/libdacbarf.so"
	@printf '%s\n' 'prefix=$(subst $(SPACE),\ ,$(PREFIX))' 'libdir=$${prefix}/$(LIBDIR)' '' \
		'Name: dacbarf' 'Description: A safety filter for robots whose model is wrong' \
		'Version: $(VERSION)' 'Cflags: -I$${prefix}/include' 'Libs: -L$${libdir} -ldacbarf' \
		'Libs.private: $(LIBRARY_NEEDS) -lz' | \
		install -D -m 644 /dev/stdin "$(ROOT)/$(LIBDIR)/pkgconfig/dacbarf.pc"
	@$(foreach file,README.md $(FIGURES), \
		install -D -m 644 $(file) "$(ROOT)/share/doc/dacbarf/$(file)" &&) true
	@$(foreach page,$(PAGES),install -D -m 644 $(page) "$(ROOT)/$(call page_place,$(page))" &&) true
	install -D -m 644 scripts/completion.bash "$(ROOT)/$(COMPLETIONS)/dacbarf"
	@$(foreach name,$(filter-out dacbarf,$(notdir $(COMMANDS))), \
		ln -sf dacbarf "$(ROOT)/$(COMPLETIONS)/$(name)" &&) true
	@[ -n "$(DESTDIR)" ] || [ "$(PREFIX)" != /usr/local ] || ! [ -w /etc ] || /sbin/ldconfig

uninstall:
	@for file in $(INSTALLED); do rm -fv "$(ROOT)/$$file" || exit; done
	@for folder in "$(ROOT)"/share/dacbarf "$(ROOT)"/share/doc/dacbarf/man \
		"$(ROOT)"/share/doc/dacbarf; do \
		[ ! -d "$$folder" ] || rmdir --ignore-fail-on-non-empty "$$folder"; done

# Lists the sources by place, so that it also works in an unpacked tarball.
dist:
	@mkdir -p $(BUILD)
	tar -czf $(BUILD)/$(DIST).tar.gz.part --transform 's,^,$(DIST)/,S' --sort=name \
		--owner=0 --group=0 --numeric-owner --exclude=__pycache__ --exclude='*.so' \
		--exclude=scripts/python/build --exclude='*.egg-info' \
		Makefile README.md cmd common man scripts testdata \
		.ci .clang-format .clang-tidy .gitignore .mypy.ini .ruff.toml .shellcheckrc
	mv $(BUILD)/$(DIST).tar.gz.part $(BUILD)/$(DIST).tar.gz

deb: all
	rm -rf $(BUILD)/deb
	$(MAKE) --no-print-directory -s install PREFIX=/usr DESTDIR=$(BUILD)/deb/debian/dacbarf
	scripts/mk/deb $(BUILD) $(VERSION)
