file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(platform STATIC ${sources})
target_link_libraries(platform PUBLIC Threads::Threads)
