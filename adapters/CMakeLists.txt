add_library(adapters STATIC
    actuator.c bus.c cursor.c dispatcher.c driver.c job.c poller.c turn.c
    modbus/message.c modbus/tcp.c)
target_link_libraries(adapters PUBLIC schema PRIVATE PkgConfig::MODBUS)
