file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(client STATIC ${sources})
target_link_libraries(client PUBLIC login PkgConfig::JANSSON m)
