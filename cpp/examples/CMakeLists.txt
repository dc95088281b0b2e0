cmake_minimum_required(VERSION 3.25)
project(redshift LANGUAGES CXX)

find_package(pcaz 1.0 REQUIRED COMPONENTS fits)
add_executable(redshift redshift.cpp)
target_link_libraries(redshift PRIVATE pcaz::fits)
