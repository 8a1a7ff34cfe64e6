# What `cmake --install` puts in place besides the library.

set(data ${CMAKE_INSTALL_DATAROOTDIR})
install(TARGETS holdfast-server holdfast)
install(FILES LICENSE TYPE DOC RENAME copyright)

# The manual keeps the layout of the source, so that its links lead somewhere.
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs TYPE DOC PATTERN man EXCLUDE PATTERN __pycache__ EXCLUDE)
install(FILES config/holdfast.conf DESTINATION ${CMAKE_INSTALL_DOCDIR}/config)
install(DIRECTORY config/container DESTINATION ${CMAKE_INSTALL_DOCDIR}/config)
install(DIRECTORY config/replication DESTINATION ${CMAKE_INSTALL_DOCDIR}/config)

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
