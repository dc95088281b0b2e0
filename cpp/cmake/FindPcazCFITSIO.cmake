# Makes the target pcaz::cfitsio. Few installations of CFITSIO have a CMake config of their own.

include(FindPackageHandleStandardArgs)
find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(pcaz_cfitsio QUIET cfitsio)
endif()
set(pcaz_cfitsio_roots ${CFITSIO_ROOT} ENV CFITSIO_ROOT ENV CONDA_PREFIX)
find_path(
  PCAZ_CFITSIO_INCLUDE fitsio.h HINTS ${pcaz_cfitsio_roots} ${pcaz_cfitsio_INCLUDEDIR}
  PATH_SUFFIXES include cfitsio include/cfitsio)
find_library(
  PCAZ_CFITSIO_LIBRARY cfitsio HINTS ${pcaz_cfitsio_roots} ${pcaz_cfitsio_LIBDIR}
  PATH_SUFFIXES lib lib64)
find_package_handle_standard_args(
  PcazCFITSIO REQUIRED_VARS PCAZ_CFITSIO_LIBRARY PCAZ_CFITSIO_INCLUDE)

if(PcazCFITSIO_FOUND AND NOT TARGET pcaz::cfitsio)
  add_library(pcaz::cfitsio UNKNOWN IMPORTED GLOBAL)
  set_target_properties(
    pcaz::cfitsio PROPERTIES IMPORTED_LOCATION "${PCAZ_CFITSIO_LIBRARY}"
    INTERFACE_INCLUDE_DIRECTORIES "${PCAZ_CFITSIO_INCLUDE}")
  if(PCAZ_CFITSIO_LIBRARY MATCHES "\\.a$")
    list(REMOVE_ITEM pcaz_cfitsio_STATIC_LIBRARIES cfitsio)
    target_link_libraries(pcaz::cfitsio INTERFACE ${pcaz_cfitsio_STATIC_LIBRARIES} z)
  endif()
endif()
