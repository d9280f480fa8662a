# A library, so that the unit tests link the very code that the daemon runs.
add_library(gateway STATIC
    config/buses.c config/config.c config/library.c config/safety.c config/summary.c
    mqtt/broker.c mqtt/command.c mqtt/describe.c mqtt/messages.c mqtt/metrics.c mqtt/publisher.c
    mqtt/replies.c mqtt/requests.c mqtt/service.c mqtt/verbs.c
    safety/monitor.c safety/policy.c safety/roster.c safety/supervisor.c
    vehicle/alarms.c vehicle/events.c vehicle/latches.c vehicle/vehicle.c
    daemon.c)
target_link_libraries(gateway PUBLIC adapters PRIVATE PkgConfig::MOSQUITTO PkgConfig::SYSTEMD)

add_executable(gatewayd main.c)
target_link_libraries(gatewayd PRIVATE gateway)
