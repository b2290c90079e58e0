id: leonav_table_sink
label: Table Sink
category: '[LEO Navigation]/Sinks'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: observations.csv

inputs:
-   domain: message
    id: in
    optional: true

asserts:
- ${ len(path) > 0 }

templates:
    imports: from gnuradio import leonav
    make: leonav.table_sink(${path})

documentation: |-
    Keeps the observation table as CSV, a row at a time, so that a crash loses nothing. "leonav
    locate" and the Observation Source read it. An existing file is replaced.

    Input: observations.

file_format: 1
