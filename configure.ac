AC_INIT([abtreefs], [0.1.0])
AC_CONFIG_AUX_DIR([autotools])
AC_CONFIG_SRCDIR([src/base/failure.h])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
: "${ARFLAGS=cr}"
AC_SUBST([ARFLAGS])
AM_PROG_AR
AC_PROG_RANLIB
AC_CHECK_TYPE([unsigned __int128], [],
    [AC_MSG_ERROR([exact weights need a 64-bit compiler with __int128])])
AC_C_BIGENDIAN([AC_MSG_ERROR([the store's formats are little-endian])])

PKG_CHECK_MODULES([ENGINE], [liburcu-bp lmdb libxxhash >= 0.8 yajl >= 2])
saved_LIBS=$LIBS
LIBS="$ENGINE_LIBS $LIBS"
AC_CHECK_FUNCS([XXH3_64bits_withSeed_dispatch])
LIBS=$saved_LIBS
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.12])
PKG_CHECK_MODULES([CHECK], [check], [],
    [AC_MSG_WARN([Check was not found, so "make check" will not build])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WERROR])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
