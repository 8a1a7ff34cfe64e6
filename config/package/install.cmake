# What `cmake --install` puts in place besides the library.

set(data ${CMAKE_INSTALL_DATAROOTDIR})
install(TARGETS holdfast-server holdfast)
install(FILES LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY docs/ TYPE DOC PATTERN man EXCLUDE PATTERN __pycache__ EXCLUDE)

# bash-completion loads the file that is named like the command.
foreach(program holdfast holdfast-server)
  install(FILES config/package/completion.bash DESTINATION ${data}/bash-completion/completions
          RENAME ${program})
endforeach()

# These files name the prefix, which is known only when they are installed.
install(CODE "
  set(source [[${PROJECT_SOURCE_DIR}]])
  set(version [[${PROJECT_VERSION}]])
  set(bindir [[${CMAKE_INSTALL_BINDIR}]])
  set(docdir [[${CMAKE_INSTALL_DOCDIR}]])
  set(mandir [[${CMAKE_INSTALL_MANDIR}]])")
install(SCRIPT config/package/install_generated.cmake)
