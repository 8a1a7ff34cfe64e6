# Each test_*.c is one cmocka program.
file(GLOB test_sources CONFIGURE_DEPENDS test_*.c)
foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE storage dependency::cmocka)
  target_compile_options(${name} PRIVATE -Wno-unused-parameter)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
