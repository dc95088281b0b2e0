cmake_minimum_required(VERSION 3.25...4.0)
project(pcaz VERSION 1.1.0 LANGUAGES CXX)

option(PCAZ_PYTHON "Build the Python module, and install nothing else" OFF)
option(PCAZ_TESTS "Build the C++ tests, which need doctest" OFF)
option(PCAZ_SYSTEM_FFTW "Look for the system's FFTW before pyFFTW's" ON)
option(PCAZ_PRIVATE_FFTW "Link a private copy of FFTW, with a planner of its own" ${PCAZ_PYTHON})
set(PCAZ_FITS AUTO CACHE STRING "Build the template loader, which needs CFITSIO: ON, OFF or AUTO")

include(CheckCXXSymbolExists)
include(GNUInstallDirs)
list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cpp/cmake")

set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
# A host project's -ffast-math would remove the checks for NaN. The two flags after it change
# neither a result nor the host's floating-point state.
add_compile_options(
  $<$<NOT:$<CONFIG:Debug>>:-O3> -fopenmp-simd -fno-fast-math -fno-math-errno -fno-trapping-math
  -Wall -Wextra -Wno-psabi $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)

find_package(Threads REQUIRED)
if(PCAZ_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
endif()
include(PcazFFTW)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/src/numerics/*kernels.cpp)
list(REMOVE_ITEM sources ${kernel_sources})
add_library(pcaz STATIC ${sources})
add_library(pcaz::pcaz ALIAS pcaz)
target_compile_features(pcaz PUBLIC cxx_std_17)
target_include_directories(
  pcaz PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> PRIVATE cpp/src)
target_link_libraries(pcaz PRIVATE pcaz::fftw Threads::Threads)
# Half of a file's compile time goes on headers. So names local to a file must differ between files.
set_target_properties(pcaz PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 10)
set_source_files_properties(
  cpp/src/numerics/fft.cpp cpp/src/numerics/wisdom.cpp PROPERTIES COMPILE_DEFINITIONS "${pcaz_fftw_definitions}")

function(pcaz_add_cpu_variant name)
  add_library(pcaz_${name} OBJECT ${kernel_sources})
  target_include_directories(pcaz_${name} PRIVATE cpp/src)
  target_compile_features(pcaz_${name} PRIVATE cxx_std_17)
  target_compile_definitions(pcaz_${name} PRIVATE PCAZ_VARIANT=${name})
  target_compile_options(pcaz_${name} PRIVATE -ffp-contract=fast ${ARGN})
  target_sources(pcaz PRIVATE $<TARGET_OBJECTS:pcaz_${name}>)
endfunction()

pcaz_add_cpu_variant(portable)
check_cxx_symbol_exists(__x86_64__ "" PCAZ_IS_X86)
if(PCAZ_IS_X86)
  pcaz_add_cpu_variant(avx2 -mavx2 -mfma)
  pcaz_add_cpu_variant(avx512 -mavx512f -mfma)
  target_compile_definitions(pcaz PRIVATE PCAZ_X86_VARIANTS)
endif()

if(PCAZ_PYTHON)
  include(PcazPython)
else()
  include(PcazFits)
  include(PcazInstall)
endif()

if(PCAZ_TESTS)
  enable_testing()
  add_subdirectory(cpp/tests)
endif()
