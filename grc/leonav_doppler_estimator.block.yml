# Written by leonav.blocks.companion. Change it there.
id: leonav_doppler_estimator
label: Doppler Estimator
category: '[LEO Navigation]/Stages'
flags:
- python
inputs:
- domain: message
  id: in
  optional: true
outputs:
- domain: message
  id: out
  optional: true
- domain: message
  id: burst_handled
  optional: true
- domain: message
  id: ticks
  optional: true
templates:
  imports: from gnuradio import leonav
  make: leonav.doppler_estimator()
documentation: |-
  Measures each burst's frequency over its whole length, times its unique word, and decodes the header of a ring alert or a broadcast. Nothing after the header is decoded.

  Input: the Burst Detector's PDUs, or those of gr-iridium's Tagged Burst to PDU. For that block, connect burst_handled back to its port of the same name.

  Outputs: out has observations, notices and health, and ticks has the detector's.
file_format: 1
