cmake_minimum_required(VERSION 3.25)
project(redshifts LANGUAGES CXX)

find_package(pcaz 1.0 REQUIRED COMPONENTS fits)
add_executable(redshifts redshifts.cpp)
target_link_libraries(redshifts PRIVATE pcaz::fits)
