file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(adapters STATIC ${sources})
target_link_libraries(adapters PUBLIC schema PRIVATE PkgConfig::MODBUS PkgConfig::SOCKETCAN)
