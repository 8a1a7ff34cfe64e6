# find_package(holdfast) gives holdfast::holdfast, the shared library, and holdfast::static.
include(${CMAKE_CURRENT_LIST_DIR}/holdfast-targets.cmake)
