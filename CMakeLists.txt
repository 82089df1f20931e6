cmake_minimum_required(VERSION 3.18)
project(railmend LANGUAGES CXX)

option(RAILMEND_SANITIZE "Build the kernel with the address and undefined-behaviour sanitizers" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/railmend/kernel/cpp/*.cpp)
if(RAILMEND_SANITIZE)
  nanobind_add_module(_native NOMINSIZE NOSTRIP ${sources})
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(_native PRIVATE ${sanitizers} -O1 -g1 -Wall -Wextra -Werror)
  target_compile_definitions(_native PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(_native PRIVATE ${sanitizers})
else()
  nanobind_add_module(_native NOMINSIZE LTO ${sources})
endif()
target_compile_features(_native PRIVATE cxx_std_17)
# A third less time to build, most of which goes into the standard headers.
set_target_properties(_native PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 16)

install(TARGETS _native LIBRARY DESTINATION railmend/kernel)
