# Written by leonav.blocks.companion. Change it there.
id: leonav_table_sink
label: Table Sink
category: '[LEO Navigation]/Sinks'
flags:
- python
parameters:
- id: path
  label: File
  dtype: file_save
  default: observations.csv
inputs:
- domain: message
  id: in
  optional: true
asserts:
- ${ len(path) > 0 }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.table_sink(
        path=${path})
documentation: |-
  Keeps the observation table as CSV, a row at a time, so that a crash loses nothing. leonav locate and the Observation Source read it.

  Input: observations.

  File: the table. An existing one is replaced.
file_format: 1
