file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(schema STATIC ${sources})
target_link_libraries(schema PUBLIC platform PkgConfig::JANSSON m)
