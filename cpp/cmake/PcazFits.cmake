# The optional target pcaz::fits, which reads template files.

if(PCAZ_FITS STREQUAL "AUTO")
  find_package(PcazCFITSIO)
elseif(PCAZ_FITS)
  find_package(PcazCFITSIO REQUIRED)
endif()
if(NOT PcazCFITSIO_FOUND)
  return()
endif()

set(pcaz_templates "${PROJECT_SOURCE_DIR}/python/pcaz/data/templates.fits")
set(installed_templates "${CMAKE_INSTALL_DATADIR}/pcaz/templates.fits")
if(NOT IS_ABSOLUTE "${installed_templates}")
  string(PREPEND installed_templates "$<INSTALL_PREFIX>/")
endif()

add_library(pcaz_fits STATIC cpp/fits/fits_file.cpp cpp/fits/load_templates.cpp)
add_library(pcaz::fits ALIAS pcaz_fits)
set_target_properties(pcaz_fits PROPERTIES EXPORT_NAME fits)
target_include_directories(
  pcaz_fits PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/fits/include> PRIVATE cpp/src)
target_link_libraries(pcaz_fits PUBLIC pcaz PRIVATE pcaz::cfitsio)
target_compile_definitions(
  pcaz_fits INTERFACE
  "$<BUILD_INTERFACE:PCAZ_BUNDLED_TEMPLATES=\"${pcaz_templates}\">"
  "$<INSTALL_INTERFACE:PCAZ_BUNDLED_TEMPLATES=\"${installed_templates}\">")
