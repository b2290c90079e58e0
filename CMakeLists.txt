cmake_minimum_required(VERSION 3.16)
project(gr-leonav LANGUAGES NONE)

# The module is all Python, so it needs GNU Radio's Python and none of its headers.
function(imports_gnuradio result candidate)
    execute_process(COMMAND "${candidate}" -c "import gnuradio.gr"
        RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    if(NOT status EQUAL 0)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT PYTHON_EXECUTABLE)
    find_program(PYTHON_ON_PATH python3)
    foreach(candidate "${PYTHON_ON_PATH}" /usr/bin/python3)
        set(usable TRUE)
        imports_gnuradio(usable "${candidate}")
        if(usable AND NOT PYTHON_EXECUTABLE)
            set(PYTHON_EXECUTABLE "${candidate}" CACHE FILEPATH "The Python that GNU Radio is for")
        endif()
    endforeach()
endif()
if(NOT PYTHON_EXECUTABLE)
    message(FATAL_ERROR "No Python can import GNU Radio 3.10. Install it, or set PYTHON_EXECUTABLE.")
endif()

execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/python_dir.py" "${CMAKE_INSTALL_PREFIX}"
    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
if(NOT GR_PYTHON_DIR)
    set(GR_PYTHON_DIR "${python_dir}")
endif()
message(STATUS "Python modules go to ${GR_PYTHON_DIR}")

option(ENABLE_BUNDLED_DEPENDENCIES
    "Download the few PyPI packages that leonav needs, and install them privately inside it" ON)
if(ENABLE_BUNDLED_DEPENDENCIES)
    set(bundle "${PROJECT_BINARY_DIR}/bundle")
    add_custom_command(OUTPUT "${bundle}/.complete"
        COMMAND "${PYTHON_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/cmake/bundle.py" "${bundle}"
        DEPENDS "${PROJECT_SOURCE_DIR}/pyproject.toml"
        COMMENT "Downloading Python dependencies")
    add_custom_target(dependencies ALL DEPENDS "${bundle}/.complete")
    install(DIRECTORY "${bundle}/" DESTINATION "${GR_PYTHON_DIR}/leonav/_bundled"
        MESSAGE_NEVER PATTERN __pycache__ EXCLUDE)
endif()

install(DIRECTORY python/ DESTINATION "${GR_PYTHON_DIR}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/leonav PATTERN __pycache__ EXCLUDE)
install(FILES systemd/leonav.service DESTINATION lib/systemd/system)
install(FILES systemd/station.toml DESTINATION share/doc/gr-leonav)
install(DIRECTORY docs/ DESTINATION share/doc/gr-leonav)

# The installed command names its Python and its modules, so that it works from any prefix.
get_filename_component(module_path "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(READ apps/leonav launcher)
string(REPLACE "/usr/bin/env python3" "${PYTHON_EXECUTABLE}" launcher "${launcher}")
string(REPLACE "import sys\n" "import sys\n\nsys.path.insert(0, \"${module_path}\")\n" launcher "${launcher}")
file(WRITE "${PROJECT_BINARY_DIR}/apps/leonav" "${launcher}")
install(PROGRAMS "${PROJECT_BINARY_DIR}/apps/leonav" DESTINATION bin)

add_custom_target(uninstall COMMAND "${CMAKE_COMMAND}"
    "-DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt" "-DMODULES=${module_path}"
    "-DPREFIX=${CMAKE_INSTALL_PREFIX}" -P "${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake")

# These need nothing beyond the module itself. The full suite is ./run tests.
enable_testing()
add_test(NAME blocks_import COMMAND "${PYTHON_EXECUTABLE}" -c "from gnuradio.leonav import receiver")
add_test(NAME samples_to_fix COMMAND "${PYTHON_EXECUTABLE}" -m leonav demo --duration 180 --offline)
set_tests_properties(blocks_import samples_to_fix PROPERTIES
    ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/python:${bundle}:$ENV{PYTHONPATH};PYTHONDONTWRITEBYTECODE=1")
