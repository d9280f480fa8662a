add_library(platform STATIC clock.c connector.c file.c log.c memory.c resolver.c text.c thread.c wakeup.c)
target_link_libraries(platform PUBLIC Threads::Threads)
