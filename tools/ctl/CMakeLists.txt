file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_executable(gatewayctl ${sources})
target_link_libraries(gatewayctl PRIVATE client schema)
