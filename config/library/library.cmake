# libholdfast, shared and static. Both export what storage/holdfast.h declares, and nothing else.

# Raise it only when a program built against the earlier header would break.
set(HOLDFAST_ABI_VERSION 0)
# What a user of the static library must link as well.
set(HOLDFAST_PRIVATE_LIBRARIES lmdb lz4 lzf isal crypto lua5.1 m pthread)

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
