# Written by leonav.blocks.companion. Change it there.
id: leonav_report_sink
label: Report Sink
category: '[LEO Navigation]/Sinks'
flags:
- python
parameters:
- id: path
  label: File
  dtype: file_save
  default: report.html
inputs:
- domain: message
  id: fixes
  optional: true
- domain: message
  id: observations
  optional: true
asserts:
- ${ len(path) > 0 }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.report_sink(
        path=${path})
documentation: |-
  Writes one page with a map, the alarms' history and charts, when the input ends or the flowgraph is stopped. The page needs no network.

  Inputs: the receiver's two outputs.

  File: the report. An existing one is replaced.
file_format: 1
