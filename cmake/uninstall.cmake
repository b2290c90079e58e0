if(NOT EXISTS "${MANIFEST}")
    message(FATAL_ERROR "Nothing has been installed from this build folder.")
endif()
file(STRINGS "${MANIFEST}" installed ENCODING UTF-8)
foreach(path IN LISTS installed)
    file(REMOVE "$ENV{DESTDIR}${path}")
endforeach()
# Python's caches remain in these, and an empty folder would still import.
file(REMOVE_RECURSE "$ENV{DESTDIR}${MODULES}/leonav" "$ENV{DESTDIR}${MODULES}/gnuradio/leonav")
