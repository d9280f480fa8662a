add_library(platform STATIC clock.c memory.c text.c)
target_link_libraries(platform PUBLIC Threads::Threads)
