# Puts the style and the script into the page of `holdfast memory --html`, and writes the whole as
# an array of bytes, memory_page.c.
foreach(part html css js)
  set(source ${CMAKE_CURRENT_LIST_DIR}/memory_page.${part})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} page_${part})
endforeach()
string(REPLACE "@STYLE@" "${page_css}" page "${page_html}")
string(REPLACE "@SCRIPT@" "${page_js}" page "${page}")
string(HEX "${page}" page)
string(REGEX REPLACE "(..)" "0x\\1," page "${page}")
file(CONFIGURE OUTPUT memory_page.c CONTENT "const unsigned char memory_page[] = {${page}0};\n")
