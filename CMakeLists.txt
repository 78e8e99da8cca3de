# mkdir build; cd build; cmake ..; make; ./fearduino_wd
# cmake-js uses this file too (`npm run build:cmake`), and binding.gyp builds the same sources.
cmake_minimum_required(VERSION 3.15)
project(midas_daq CXX)

set(ROOT ${CMAKE_CURRENT_SOURCE_DIR})
# Where the library looks for the addon, whatever the build folder is called.
set(OUTPUT ${ROOT}/build/Release)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_program(NODE node)
if(NOT NODE)
  message(FATAL_ERROR "Node.js 20.19 or later is needed, and there is no node on PATH, so install one from https://nodejs.org/en/download")
endif()

# Remembered, because make may run this file again from a shell without it.
if(DEFINED ENV{MIDASSYS})
  set(MIDASSYS $ENV{MIDASSYS} CACHE PATH "MIDAS's folder" FORCE)
endif()
set(RUN_NODE ${CMAKE_COMMAND} -E env "MIDASSYS=${MIDASSYS}" "CXX=${CMAKE_CXX_COMPILER}" ${NODE})

function(node_output variable)
  execute_process(
    COMMAND ${RUN_NODE} ${ARGN}
    WORKING_DIRECTORY ${ROOT}
    OUTPUT_VARIABLE output
    ERROR_VARIABLE problem
    RESULT_VARIABLE result
    OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT result EQUAL 0)
    # Indented, so that CMake does not break the line.
    message(FATAL_ERROR " ${problem}${output}")
  endif()
  separate_arguments(output UNIX_COMMAND "${output}")
  set(${variable} ${output} PARENT_SCOPE)
endfunction()

node_output(IGNORED scripts/require-node.js)
node_output(MIDAS_INCLUDES scripts/find-midas.js includes)
node_output(MIDAS_LIBRARIES scripts/find-midas.js libraries)
node_output(MIDAS_LINK_FLAGS scripts/find-midas.js linkFlags)
node_output(MIDAS_DEFINES scripts/find-midas.js defines)
node_output(MIDAS_WARNINGS scripts/find-midas.js warnings)
node_output(SOURCES scripts/find-midas.js sources)
foreach(warning IN LISTS MIDAS_WARNINGS)
  message(WARNING " midas-daq: ${warning}")
endforeach()
list(GET MIDAS_LIBRARIES 0 LIBMIDAS)
file(GLOB_RECURSE WATCHED_SOURCES CONFIGURE_DEPENDS native/*.cc)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${LIBMIDAS} scripts/guards.js)

# An installed package has its dependencies and dist/ already; a clone has not.
if(EXISTS ${ROOT}/scripts/setup.js)
  message(STATUS "Installing npm packages and compiling the library, if that is still to do")
  node_output(IGNORED scripts/setup.js --no-addon)
  add_custom_target(library ALL COMMAND ${RUN_NODE} ${ROOT}/scripts/setup.js --no-addon VERBATIM)
endif()

node_output(ADDON_API_INCLUDE -p "require('node-addon-api').include")
if(NOT CMAKE_JS_INC)
  node_output(NODE_PREFIX -p "JSON.stringify(path.resolve(process.execPath, '../..'))")
  find_path(NODE_INCLUDE node_api.h
    HINTS ${NODE_PREFIX}/include/node ${ROOT}/node_modules/node-api-headers/include)
  if(NOT NODE_INCLUDE)
    message(FATAL_ERROR "Node's headers were not found: give their folder as -DNODE_INCLUDE=")
  endif()
endif()

add_library(midas MODULE ${SOURCES} ${CMAKE_JS_SRC})
set_target_properties(midas PROPERTIES
  PREFIX "" SUFFIX ".node" CXX_STANDARD 17 CXX_STANDARD_REQUIRED ON CXX_VISIBILITY_PRESET hidden
  LIBRARY_OUTPUT_DIRECTORY ${OUTPUT})
target_compile_definitions(midas PRIVATE
  NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS ${MIDAS_DEFINES})
target_include_directories(midas PRIVATE
  ${CMAKE_JS_INC} ${NODE_INCLUDE} ${ADDON_API_INCLUDE} ${MIDAS_INCLUDES})
target_link_libraries(midas PRIVATE ${MIDAS_LIBRARIES} ${CMAKE_JS_LIB})
target_link_options(midas PRIVATE ${MIDAS_LINK_FLAGS})

# The program that reads history goes beside the addon. Its script never fails the build.
add_custom_command(OUTPUT ${OUTPUT}/midas_history.log
  COMMAND ${RUN_NODE} ${ROOT}/scripts/build-history.js ${OUTPUT}
  DEPENDS native/history/main.cc scripts/build-history.js ${LIBMIDAS}
  VERBATIM)
add_custom_target(history ALL DEPENDS ${OUTPUT}/midas_history.log)

# A program for a Start command, which needs neither PATH nor a working directory.
string(REPLACE "'" "'\\''" QUOTED_NODE ${NODE})
string(REPLACE "'" "'\\''" QUOTED_ROOT ${ROOT})
set(DRAFT ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/fearduino_wd)
file(WRITE ${DRAFT} "#!/bin/sh\nexec '${QUOTED_NODE}' '${QUOTED_ROOT}/fe.js' \"$@\"\n")
file(COPY ${DRAFT} DESTINATION ${CMAKE_CURRENT_BINARY_DIR} FILE_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
