# What `cmake --install` gives a C++ user: headers, libraries, templates and a package config.

include(CMakePackageConfigHelpers)
set(config_folder "${CMAKE_INSTALL_LIBDIR}/cmake/pcaz")
set(data_folder "${CMAKE_INSTALL_DATADIR}/pcaz")

install(TARGETS pcaz EXPORT pcaz INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT pcaz NAMESPACE pcaz:: FILE pcazTargets.cmake DESTINATION "${config_folder}")
install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(FILES LICENSE python/pcaz/data/templates.fits DESTINATION "${data_folder}")

if(pcaz_fftw_is_copy)
  install(PROGRAMS "${pcaz_fftw}" TYPE LIB)
  install(FILES cpp/cmake/FFTW-LICENSE.txt DESTINATION "${data_folder}")
endif()

if(TARGET pcaz_fits)
  install(TARGETS pcaz_fits EXPORT pcazFits)
  install(EXPORT pcazFits NAMESPACE pcaz:: FILE pcazFits.cmake DESTINATION "${config_folder}")
  install(DIRECTORY cpp/fits/include/ TYPE INCLUDE)
  install(FILES cpp/cmake/FindPcazCFITSIO.cmake DESTINATION "${config_folder}")
  cmake_path(GET PCAZ_CFITSIO_INCLUDE PARENT_PATH pcaz_cfitsio_prefix)
endif()

cmake_path(GET pcaz_fftw FILENAME pcaz_fftw_name)
configure_package_config_file(
  cpp/cmake/pcazConfig.cmake.in pcazConfig.cmake
  INSTALL_DESTINATION "${config_folder}" PATH_VARS CMAKE_INSTALL_LIBDIR data_folder)
write_basic_package_version_file(pcazConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(
  FILES "${PROJECT_BINARY_DIR}/pcazConfig.cmake" "${PROJECT_BINARY_DIR}/pcazConfigVersion.cmake"
  DESTINATION "${config_folder}")
