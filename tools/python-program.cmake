include_guard()

# Lays out bin/<program>, which calls main(version) in <package>/cli.py of the calling folder.
function(add_python_program program package)
    file(MAKE_DIRECTORY ${GATEWAY_DATA_DIR}/python)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${package} ${GATEWAY_DATA_DIR}/python/${package}
         SYMBOLIC)
    configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/launcher.py.in
                   ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/${program} @ONLY)
endfunction()
