# What the unit tests, the fuzz targets and the simulator of the cluster's protocol share.
file(GLOB gossip_test_sources CONFIGURE_DEPENDS *.c)
list(FILTER gossip_test_sources EXCLUDE REGEX "/main\\.c$")
add_library(gossip_testing STATIC ${gossip_test_sources})
target_link_libraries(gossip_testing PUBLIC net)
target_compile_options(gossip_testing PRIVATE -Wno-unused-parameter)

add_executable(cluster-simulator main.c)
target_link_libraries(cluster-simulator PRIVATE gossip_testing)
