find_package(doctest REQUIRED)
if(NOT TARGET pcaz::fits)
  message(FATAL_ERROR "The tests read the bundled templates, which needs CFITSIO")
endif()

add_library(pcaz_test_support STATIC main.cpp samples.cpp)
target_link_libraries(pcaz_test_support PUBLIC doctest::doctest pcaz::fits Threads::Threads)
target_compile_definitions(pcaz_test_support PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS)

file(GLOB tests CONFIGURE_DEPENDS test_*.cpp)
add_executable(pcaz_tests ${tests})
target_link_libraries(pcaz_tests PRIVATE pcaz_test_support)
# For the kernels, which are private.
target_include_directories(pcaz_tests PRIVATE ../src)
set_target_properties(pcaz_tests PROPERTIES UNITY_BUILD ON)
# A program of its own, because it replaces operator new.
add_executable(pcaz_allocations allocations.cpp)
target_link_libraries(pcaz_allocations PRIVATE pcaz_test_support)

function(pcaz_add_test name simd)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(
    ${name} PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE 77
    ENVIRONMENT "PCAZ_CACHE=${CMAKE_CURRENT_BINARY_DIR}/cache;PCAZ_SIMD=${simd}")
endfunction()

foreach(suite IN ITEMS api bad_input loader threads)
  pcaz_add_test(${suite} "" pcaz_tests --test-suite=${suite})
endforeach()
foreach(simd IN ITEMS portable avx2 avx512)
  pcaz_add_test(correlator_${simd} ${simd} pcaz_tests --test-suite=correlator)
  pcaz_add_test(fitter_${simd} ${simd} pcaz_tests --test-suite=fitter)
  pcaz_add_test(kernels_${simd} ${simd} pcaz_tests --test-suite=kernels)
endforeach()
pcaz_add_test(allocations "" pcaz_allocations)
