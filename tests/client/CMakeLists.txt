# It links nothing but the library, which shows that the library needs nothing of gatewayctl.
add_executable(example_client example.c)
target_link_libraries(example_client PRIVATE client)
set_target_properties(example_client PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
