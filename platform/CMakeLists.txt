pkg_check_modules(OPENSSL REQUIRED IMPORTED_TARGET openssl>=3)

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(platform STATIC ${sources})
target_link_libraries(platform PUBLIC Threads::Threads PkgConfig::MOSQUITTO PRIVATE PkgConfig::OPENSSL)
