# The cmake-js build of the addon: `npm run build:cmake`. binding.gyp builds the same sources.
cmake_minimum_required(VERSION 3.15)
project(midas_daq CXX)

function(node_output variable)
  execute_process(
    COMMAND node ${ARGN}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    OUTPUT_VARIABLE output
    RESULT_VARIABLE result
    OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT result EQUAL 0)
    message(FATAL_ERROR "node ${ARGN} failed")
  endif()
  separate_arguments(output UNIX_COMMAND "${output}")
  set(${variable} ${output} PARENT_SCOPE)
endfunction()

node_output(SOURCES scripts/find-midas.js sources)
node_output(MIDAS_INCLUDES scripts/find-midas.js includes)
node_output(MIDAS_LIBRARIES scripts/find-midas.js libraries)
node_output(MIDAS_LINK_FLAGS scripts/find-midas.js linkFlags)
node_output(MIDAS_DEFINES scripts/find-midas.js defines)
node_output(ADDON_API_INCLUDE -p "require('node-addon-api').include")

add_library(midas MODULE ${SOURCES} ${CMAKE_JS_SRC})
set_target_properties(midas PROPERTIES
  PREFIX "" SUFFIX ".node" CXX_STANDARD 17 CXX_STANDARD_REQUIRED ON CXX_VISIBILITY_PRESET hidden)
target_compile_definitions(midas PRIVATE
  NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS ${MIDAS_DEFINES})
target_include_directories(midas PRIVATE ${CMAKE_JS_INC} ${ADDON_API_INCLUDE} ${MIDAS_INCLUDES})
target_link_libraries(midas PRIVATE ${MIDAS_LIBRARIES} ${CMAKE_JS_LIB})
target_link_options(midas PRIVATE ${MIDAS_LINK_FLAGS})

# The program that reads history goes beside the addon. Its script never fails the build.
add_custom_target(history ALL
  COMMAND ${CMAKE_COMMAND} -E env "CXX=${CMAKE_CXX_COMPILER}"
    node ${CMAKE_CURRENT_SOURCE_DIR}/scripts/build-history.js $<TARGET_FILE_DIR:midas>
  VERBATIM)
