# What `cmake --install` lays out. Programs find their data at ../share/gatewayd, so the folders
# are fixed and the tree can be moved. Only the unit names the prefix.
set(data share/gatewayd)
set(doc share/doc/gatewayd)

install(PROGRAMS $<TARGET_FILE:gatewayd> $<TARGET_FILE:gatewayctl>
                 ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gateway-sim
                 ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gateway-demo
        DESTINATION bin)
install(DIRECTORY profiles examples DESTINATION ${data}
        FILES_MATCHING PATTERN *.json PATTERN state EXCLUDE)
file(GLOB schemas CONFIGURE_DEPENDS schema/*.schema.json)
install(FILES ${schemas} DESTINATION ${data}/schema)
install(DIRECTORY packaging/mosquitto packaging/samples DESTINATION ${data})
install(DIRECTORY tools/sim/gateway_sim tools/demo/gateway_demo DESTINATION ${data}/python
        PATTERN __pycache__ EXCLUDE)
# Only scripts/build-dashboard makes it, since it needs Node.js.
install(FILES ${GATEWAY_DATA_DIR}/dashboard/index.html DESTINATION ${data}/dashboard OPTIONAL)

install(FILES README.md CONTRIBUTING.md LICENSE DESTINATION ${doc})
install(DIRECTORY docs DESTINATION ${doc})
install(FILES packaging/sysusers.conf DESTINATION lib/sysusers.d RENAME gatewayd.conf)

set(programs gatewayd gatewayctl gateway-sim gateway-demo)
foreach(program ${programs})
    install(FILES packaging/completion.bash DESTINATION share/bash-completion/completions
            RENAME ${program})
endforeach()

configure_file(cmake/install-generated.cmake.in install-generated.cmake @ONLY)
install(SCRIPT ${PROJECT_BINARY_DIR}/install-generated.cmake)
