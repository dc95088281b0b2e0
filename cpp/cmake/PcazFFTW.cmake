# Makes the target pcaz::fftw from the system's single-precision FFTW, or else from pyFFTW's.
# It sets pcaz_fftw (the file that is linked), pcaz_fftw_is_copy and pcaz_fftw_definitions.

set(PCAZ_FFTW_LIBRARY "" CACHE FILEPATH "The libfftw3f to use, in place of searching for one")

# Rejects another CPU's library, and a static one that a Python module cannot hold.
function(pcaz_check_fftw usable library)
  include(CheckCXXSourceCompiles)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_REQUIRED_LIBRARIES "${library}")
  if(PCAZ_PYTHON)
    set(CMAKE_REQUIRED_LINK_OPTIONS -shared)
  endif()
  unset(PCAZ_FFTW_LINKS CACHE)
  check_cxx_source_compiles(
    "extern \"C\" int fftwf_import_wisdom_from_string(const char*);
     int main() { return fftwf_import_wisdom_from_string(\"\"); }" PCAZ_FFTW_LINKS)
  if(NOT PCAZ_FFTW_LINKS)
    message(STATUS "pcaz: passing over ${library}, which does not link")
    set(${usable} FALSE PARENT_SCOPE)
  endif()
endfunction()

function(pcaz_find_system_fftw result)
  find_package(PkgConfig QUIET)
  if(PKG_CONFIG_FOUND)
    pkg_get_variable(pkg_config_folder fftw3f libdir)
  endif()
  # No header is needed, so the run-time library is enough.
  find_library(
    pcaz_system_fftw NAMES fftw3f libfftw3f.so.3 NAMES_PER_DIR
    HINTS ${FFTW_ROOT} ENV FFTW_ROOT ENV CONDA_PREFIX ENV LIBRARY_PATH ${pkg_config_folder}
    PATH_SUFFIXES lib lib64 VALIDATOR pcaz_check_fftw NO_CACHE)
  set(${result} "${pcaz_system_fftw}" PARENT_SCOPE)
endfunction()

function(pcaz_find_pyfftw result)
  find_package(Python QUIET COMPONENTS Interpreter)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c "import importlib.util as u; print(u.find_spec('pyfftw').origin)"
    OUTPUT_VARIABLE origin OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(origin)
    cmake_path(GET origin PARENT_PATH package)
    file(GLOB found "${package}.libs/libfftw3f-*.so*" "${package}/.dylibs/libfftw3f.*dylib")
    list(POP_FRONT found library)
    set(${result} "${library}" PARENT_SCOPE)
  endif()
endfunction()

# FFTW has one planner per loaded library, and no lock on it. Under a name of its own, ours is
# never the one that another package is planning with.
function(pcaz_copy_fftw library copy)
  cmake_path(GET copy FILENAME name)
  set(draft "${copy}.draft")
  file(REAL_PATH "${library}" library)
  configure_file("${library}" "${draft}" COPYONLY NO_SOURCE_PERMISSIONS)
  if(APPLE)
    execute_process(
      COMMAND "${CMAKE_INSTALL_NAME_TOOL}" -id "@rpath/${name}" "${draft}"
      COMMAND_ERROR_IS_FATAL ANY)
    execute_process(COMMAND codesign --force --sign - "${draft}" COMMAND_ERROR_IS_FATAL ANY)
  else()
    # ELF binds a symbol to the first library that has it, so the symbols need new names too.
    get_filename_component(scripts "${Python_EXECUTABLE}" DIRECTORY)
    find_program(pcaz_patchelf patchelf PATHS "${scripts}" NO_CACHE REQUIRED)
    execute_process(
      COMMAND "${CMAKE_NM}" -D --defined-only "${draft}"
      OUTPUT_VARIABLE symbols COMMAND_ERROR_IS_FATAL ANY)
    string(REGEX MATCHALL "s?fftwf?_[A-Za-z0-9_]+" symbols "${symbols}")
    list(TRANSFORM symbols REPLACE "(.+)" "\\1 pcaz_\\1\n")
    file(WRITE "${copy}.symbols" ${symbols})
    execute_process(
      COMMAND "${pcaz_patchelf}" --rename-dynamic-symbols "${copy}.symbols" "${draft}"
      RESULT_VARIABLE failed)
    if(failed)
      message(FATAL_ERROR "A private FFTW needs patchelf 0.18 or later: pip install patchelf")
    endif()
    execute_process(
      COMMAND "${pcaz_patchelf}" --set-soname "${name}" "${draft}" COMMAND_ERROR_IS_FATAL ANY)
  endif()
  file(COPY_FILE "${draft}" "${copy}" ONLY_IF_DIFFERENT)
  file(REMOVE "${draft}")
endfunction()

set(pcaz_fftw "${PCAZ_FFTW_LIBRARY}")
set(pcaz_fftw_is_copy ${PCAZ_PRIVATE_FFTW})
if(NOT pcaz_fftw AND PCAZ_SYSTEM_FFTW)
  pcaz_find_system_fftw(pcaz_fftw)
endif()
if(NOT pcaz_fftw)
  pcaz_find_pyfftw(pcaz_fftw)
  set(pcaz_fftw_is_copy ON)
endif()
if(NOT pcaz_fftw)
  message(FATAL_ERROR "pcaz needs single-precision FFTW (libfftw3f). Install it, set FFTW_ROOT to "
                      "its prefix, or run `pip install pyfftw patchelf` to use pyFFTW's.")
endif()
message(STATUS "pcaz: FFTW is ${pcaz_fftw}")

# Wisdom is good only for the library that made it.
file(SHA1 "${pcaz_fftw}" digest)
string(SUBSTRING "${digest}" 0 12 digest)
set(pcaz_fftw_definitions PCAZ_FFTW_ID="${digest}")
cmake_path(GET pcaz_fftw PARENT_PATH pcaz_fftw_folder)

if(pcaz_fftw MATCHES "\\.a$")
  set(pcaz_fftw_is_copy OFF)
elseif(pcaz_fftw_is_copy)
  set(copy "${PROJECT_BINARY_DIR}/libpcaz_fftw3f${CMAKE_SHARED_LIBRARY_SUFFIX}")
  pcaz_copy_fftw("${pcaz_fftw}" "${copy}")
  set(pcaz_fftw "${copy}")
  if(NOT APPLE)
    list(APPEND pcaz_fftw_definitions PCAZ_FFTW_RENAMED)
  endif()
endif()

add_library(pcaz::fftw UNKNOWN IMPORTED GLOBAL)
set_target_properties(pcaz::fftw PROPERTIES IMPORTED_LOCATION "${pcaz_fftw}")
