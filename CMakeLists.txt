cmake_minimum_required(VERSION 3.18)
project(gatewayd VERSION 0.1.0 LANGUAGES C)

option(GATEWAY_WERROR "Treat compiler warnings as errors" OFF)
option(GATEWAY_TESTS "Build the unit tests (needs cmocka)" OFF)
set(GATEWAY_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# Assertions guard our own invariants, so they stay in: a crash is safer than a wrong setpoint.
set(CMAKE_C_FLAGS_RELEASE "-O2")

add_compile_definitions(_GNU_SOURCE GATEWAY_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes -Wmissing-prototypes
                    -Wvla -Wno-missing-field-initializers)
if(GATEWAY_WERROR)
    add_compile_options(-Werror)
endif()
if(GATEWAY_SANITIZE)
    add_compile_options(-fsanitize=${GATEWAY_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer -g)
    add_link_options(-fsanitize=${GATEWAY_SANITIZE})
endif()
include_directories(${PROJECT_SOURCE_DIR})

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(MODBUS REQUIRED IMPORTED_TARGET libmodbus)
pkg_check_modules(MOSQUITTO REQUIRED IMPORTED_TARGET libmosquitto)
pkg_check_modules(SOCKETCAN REQUIRED IMPORTED_TARGET libsocketcan)
pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET libsystemd)

# The build folder mirrors an installed tree, so programs find their data beside bin/.
set(GATEWAY_DATA_DIR ${PROJECT_BINARY_DIR}/share/gatewayd)
file(MAKE_DIRECTORY ${GATEWAY_DATA_DIR})
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/profiles ${GATEWAY_DATA_DIR}/profiles SYMBOLIC)

add_subdirectory(platform)
add_subdirectory(schema)
add_subdirectory(adapters)
add_subdirectory(gatewayd)
add_subdirectory(tools/ctl)
add_subdirectory(tools/sim)
add_subdirectory(tools/demo)
if(GATEWAY_TESTS)
    enable_testing()
    add_subdirectory(tests/unit)
endif()
