# A library, so that the unit tests link the very code that the daemon runs.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/main\\.c$")
add_library(gateway STATIC ${sources})
target_link_libraries(gateway PUBLIC adapters login PRIVATE PkgConfig::MOSQUITTO PkgConfig::SYSTEMD)

add_executable(gatewayd main.c)
target_link_libraries(gatewayd PRIVATE gateway)
