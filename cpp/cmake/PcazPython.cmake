# The module pcaz._core, with its FFTW beside it.

find_package(pybind11 CONFIG REQUIRED)
file(GLOB bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${bindings})
target_include_directories(_core PRIVATE cpp/src)
target_link_libraries(_core PRIVATE pcaz)
# Most of each file's compile time goes on pybind11's headers.
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
if(APPLE)
  set_target_properties(_core PROPERTIES INSTALL_RPATH @loader_path)
else()
  set_target_properties(_core PROPERTIES INSTALL_RPATH $ORIGIN)
  # Keeps a static FFTW's symbols to ourselves.
  target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
endif()

install(TARGETS _core DESTINATION pcaz)
if(pcaz_fftw_is_copy)
  install(PROGRAMS "${pcaz_fftw}" DESTINATION pcaz)
endif()
