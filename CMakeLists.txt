# Builds the same addon as binding.gyp, through cmake-js: `npm run build:cmake`.
cmake_minimum_required(VERSION 3.15)
project(memcached_native LANGUAGES CXX)

foreach(name sources defines cflags ldflags)
  execute_process(
    COMMAND node deps/flags.js ${name}
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
    OUTPUT_VARIABLE lines
    RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "`node deps/flags.js ${name}` failed")
  endif()
  string(REPLACE "\n" ";" addon_${name} "${lines}")
endforeach()

find_package(Threads REQUIRED)

add_library(memcached_native SHARED ${addon_sources} ${CMAKE_JS_SRC})
set_target_properties(
  memcached_native
  PROPERTIES PREFIX ""
             SUFFIX ".node"
             CXX_STANDARD 17
             CXX_STANDARD_REQUIRED ON
             CXX_EXTENSIONS OFF
             CXX_VISIBILITY_PRESET hidden)
target_include_directories(memcached_native PRIVATE binding ${CMAKE_JS_INC})
target_compile_definitions(memcached_native PRIVATE ${addon_defines})
target_compile_options(memcached_native PRIVATE -Wall -Wextra ${addon_cflags})

# CMake escapes `$ORIGIN` for every generator only where it knows that the text is a search path.
set(addon_rpath ${addon_ldflags})
list(FILTER addon_rpath INCLUDE REGEX "^-Wl,-rpath,")
list(TRANSFORM addon_rpath REPLACE "^-Wl,-rpath," "")
list(FILTER addon_ldflags EXCLUDE REGEX "^-Wl,-rpath,")
set_target_properties(memcached_native PROPERTIES BUILD_RPATH "${addon_rpath}")

set(addon_folders ${addon_ldflags})
list(FILTER addon_folders INCLUDE REGEX "^-L")
list(FILTER addon_ldflags EXCLUDE REGEX "^-L")
target_link_options(memcached_native PRIVATE ${addon_folders})
target_link_libraries(memcached_native PRIVATE ${addon_ldflags} Threads::Threads ${CMAKE_JS_LIB})
