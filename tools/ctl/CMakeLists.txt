add_executable(gatewayctl
    command.c command_describe.c command_drive.c command_follow.c command_request.c
    command_status.c command_stop.c command_teleop.c connection.c failure.c format.c interrupt.c
    main.c options.c output.c pilot.c request.c roster.c table.c terminal.c vehicle.c)
target_link_libraries(gatewayctl PRIVATE platform PkgConfig::JANSSON PkgConfig::MOSQUITTO m)
