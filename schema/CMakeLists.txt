add_library(schema STATIC
    cause.c condition.c device.c document.c field.c geometry.c image.c node.c order.c point.c profile.c
    profile_actions.c profile_points.c profile_roles.c refusal.c report.c sequence.c span.c suggestion.c
    value.c)
target_link_libraries(schema PUBLIC platform PkgConfig::JANSSON m)
