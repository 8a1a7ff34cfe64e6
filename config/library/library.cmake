# libholdfast, shared and static. Both export what storage/holdfast.h declares, and nothing else.

# Raise it only when a program built against the earlier header would break.
set(HOLDFAST_ABI_VERSION 0)
# What a user of the static library must link as well.
set(HOLDFAST_PRIVATE_LIBRARIES lmdb lz4 lzf isal crypto lua5.1 xxhash m pthread)

file(GLOB embedded_sources CONFIGURE_DEPENDS storage/embedded/*.c)
add_library(embedded OBJECT ${embedded_sources})
target_link_libraries(embedded PUBLIC storage)
set_target_properties(embedded PROPERTIES POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden)

add_library(holdfast-shared SHARED)
target_link_libraries(holdfast-shared PRIVATE embedded)
set_target_properties(holdfast-shared PROPERTIES OUTPUT_NAME holdfast EXPORT_NAME holdfast
  VERSION ${PROJECT_VERSION} SOVERSION ${HOLDFAST_ABI_VERSION})

# In an archive, hidden symbols would still collide with the host's. So link everything into one
# object, and make them local.
add_custom_command(OUTPUT holdfast.o
  COMMAND ${CMAKE_LINKER} -r -o holdfast.o $<TARGET_OBJECTS:embedded>
          $<TARGET_FILE:storage> $<TARGET_FILE:engine>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden holdfast.o
  DEPENDS embedded $<TARGET_OBJECTS:embedded> storage engine
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(holdfast-static STATIC ${PROJECT_BINARY_DIR}/holdfast.o)
target_link_libraries(holdfast-static INTERFACE ${HOLDFAST_PRIVATE_LIBRARIES})
set_target_properties(holdfast-static PROPERTIES OUTPUT_NAME holdfast EXPORT_NAME static
  LINKER_LANGUAGE C)

install(TARGETS holdfast-shared holdfast-static EXPORT holdfast
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES storage/holdfast.h TYPE INCLUDE)

include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/holdfast)
write_basic_package_version_file(holdfast-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT holdfast NAMESPACE holdfast:: FILE holdfast-targets.cmake
        DESTINATION ${package_folder})
install(FILES config/library/holdfast-config.cmake
              ${PROJECT_BINARY_DIR}/holdfast-config-version.cmake DESTINATION ${package_folder})

# Paths are relative to the file, as `cmake --install --prefix` and cpack choose the prefix later.
file(RELATIVE_PATH include_folder ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(JOIN HOLDFAST_PRIVATE_LIBRARIES " -l" private_libraries)
configure_file(config/library/holdfast.pc.in holdfast.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/holdfast.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
