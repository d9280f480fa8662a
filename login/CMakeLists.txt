pkg_check_modules(OPENSSL REQUIRED IMPORTED_TARGET openssl>=3)

add_library(login STATIC login.c secret.c tls.c)
target_link_libraries(login PUBLIC platform PkgConfig::MOSQUITTO PRIVATE PkgConfig::OPENSSL)
