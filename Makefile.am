AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/src -I$(srcdir)/tests $(ENGINE_CFLAGS) $(FUSE_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread -Wall -Wextra -Wconversion $(WERROR)
AM_DEFAULT_SOURCE_EXT = .c
ENGINE = libabtreefs.a $(ENGINE_LIBS) -lm

# What a test program links; the product's programs name their own.
LDADD = libtestsupport.a $(ENGINE) $(CHECK_LIBS)

noinst_LIBRARIES = libabtreefs.a
check_LIBRARIES = libtestsupport.a
libabtreefs_a_SOURCES =
libtestsupport_a_SOURCES =
sbin_PROGRAMS =
dist_man_MANS =
check_PROGRAMS =
MOUNT_TESTS =
EXTRA_PROGRAMS =
EXTRA_DIST = README.md quickstart $(MOUNT_TESTS)
CLEANFILES = $(EXTRA_PROGRAMS)
TESTS = $(check_PROGRAMS) $(MOUNT_TESTS)
TEST_EXTENSIONS = .sh
SH_LOG_COMPILER = bash
AM_TESTS_ENVIRONMENT = export ABTREEFS_BUILD='$(abs_builddir)';

include src/base/local.am
include src/record/local.am
include src/abtree/local.am
include src/paged/local.am
include src/index/local.am
include src/query/local.am
include fs/local.am
include man/local.am
include tests/local.am
include bench/local.am
