cmake_minimum_required(VERSION 3.20)
project(holdfast VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Redis-compatible store that keeps every acknowledged write")

option(HOLDFAST_TESTS "Build the unit tests (needs cmocka)" OFF)
option(HOLDFAST_FUZZ "Build the fuzz targets for libFuzzer (needs clang and cmocka)" OFF)
option(HOLDFAST_WERROR "Treat compiler warnings as errors" OFF)
set(HOLDFAST_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# No NDEBUG: a broken invariant must stop the process before it reaches the disk.
set(CMAKE_C_FLAGS_RELEASE "-O2 -g")
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_compile_definitions(_GNU_SOURCE HOLDFAST_VERSION="${PROJECT_VERSION}")
# Fused multiply-add would let a score replay to other bits on another processor.
add_compile_options(-ffp-contract=off -Wall -Wextra -Wshadow -Wformat=2 -Wvla -Wundef
                    -Wstrict-prototypes -Wmissing-prototypes)
include_directories(${PROJECT_SOURCE_DIR})
if(HOLDFAST_WERROR)
  add_compile_options(-Werror)
endif()
if(HOLDFAST_SANITIZE)
  add_compile_options(-O1 -fsanitize=${HOLDFAST_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${HOLDFAST_SANITIZE})
endif()
if(HOLDFAST_FUZZ)
  string(APPEND CMAKE_C_FLAGS " -fsanitize=fuzzer-no-link")
endif()

# Defines the target dependency::<name>, or adds the library to the list of missing ones.
function(find_dependency_of name header library package)
  find_path(${name}_INCLUDE ${header} PATH_SUFFIXES ${ARGN})
  find_library(${name}_LIBRARY NAMES ${library})
  if(NOT ${name}_INCLUDE OR NOT ${name}_LIBRARY)
    set(MISSING "${MISSING}\n  ${name} (Debian: ${package})" PARENT_SCOPE)
    return()
  endif()
  add_library(dependency::${name} UNKNOWN IMPORTED)
  set_target_properties(dependency::${name} PROPERTIES
    IMPORTED_LOCATION ${${name}_LIBRARY} INTERFACE_INCLUDE_DIRECTORIES ${${name}_INCLUDE})
endfunction()

find_package(Threads REQUIRED)
find_dependency_of(lmdb lmdb.h lmdb liblmdb-dev)
find_dependency_of(lz4 lz4.h lz4 liblz4-dev)
find_dependency_of(libev ev.h ev libev-dev)
find_dependency_of(jemalloc jemalloc/jemalloc.h jemalloc libjemalloc-dev)
find_dependency_of(isa-l isa-l/crc.h isal libisal-dev)
find_dependency_of(lzf lzf.h lzf liblzf-dev liblzf)
find_dependency_of(libcrypto openssl/sha.h crypto libssl-dev)
find_dependency_of(libssl openssl/ssl.h ssl libssl-dev)
find_dependency_of(xxhash xxhash.h xxhash libxxhash-dev)
find_dependency_of(libarchive archive.h archive libarchive-dev)
find_dependency_of(zlib zlib.h z zlib1g-dev)
find_dependency_of(lua lua5.1/lua.h lua5.1 liblua5.1-0-dev)
if(HOLDFAST_TESTS OR HOLDFAST_FUZZ)
  find_dependency_of(cmocka cmocka.h cmocka libcmocka-dev)
endif()
if(MISSING)
  message(FATAL_ERROR "These libraries are missing:${MISSING}")
endif()

foreach(layer engine storage net tools)
  file(GLOB_RECURSE ${layer}_sources CONFIGURE_DEPENDS ${layer}/*.c)
endforeach()
list(FILTER storage_sources EXCLUDE REGEX "/storage/embedded/[^/]*$")

add_library(engine STATIC ${engine_sources})
target_link_libraries(engine PUBLIC dependency::lz4 dependency::lzf dependency::isa-l
                                    dependency::libcrypto dependency::lua dependency::xxhash m)

add_library(storage STATIC ${storage_sources})
target_link_libraries(storage PUBLIC engine dependency::lmdb Threads::Threads)

# The programs and libholdfast share these objects. As their symbols are hidden, calls stay direct.
set_target_properties(engine storage PROPERTIES
  POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

list(FILTER net_sources EXCLUDE REGEX "/net/main\\.c$")
add_library(net STATIC ${net_sources})
target_link_libraries(net PUBLIC storage dependency::libev dependency::libssl)
# The sanitizers bring an allocator of their own.
if(NOT HOLDFAST_SANITIZE)
  target_link_libraries(net PUBLIC dependency::jemalloc)
  target_compile_definitions(net PRIVATE HOLDFAST_JEMALLOC)
endif()

add_executable(holdfast-server net/main.c)
target_link_libraries(holdfast-server PRIVATE net)

include(tools/output/memory_page.cmake)
add_executable(holdfast ${tools_sources} ${PROJECT_BINARY_DIR}/memory_page.c)
target_link_libraries(holdfast PRIVATE dependency::libssl dependency::libarchive dependency::zlib
                                       storage)

include(GNUInstallDirs)
include(config/library/library.cmake)
include(config/package/install.cmake)
include(config/package/debian.cmake)

if(HOLDFAST_TESTS)
  enable_testing()
  add_subdirectory(tests/unit)
endif()
if(HOLDFAST_TESTS OR HOLDFAST_FUZZ)
  add_subdirectory(tests/gossip)
  add_subdirectory(tests/fuzz)
endif()
