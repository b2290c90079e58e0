# Written by leonav.blocks.companion. Change it there.
id: leonav_qt_display
label: QT GUI Position Display
category: '[LEO Navigation]/Sinks'
flags:
- python
parameters:
- id: update_time
  label: Update Period (s)
  dtype: real
  default: '0.5'
  hide: ${ 'part' if update_time == 0.5 else 'none' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part
inputs:
- domain: message
  id: in
  optional: true
asserts:
- ${ 0.05 <= update_time }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.qt_display(
        update_time=${update_time})
    ${gui_hint() % ('self.' + str(id) + '.widget')}
  callbacks:
  - set_update_time(${update_time})
documentation: |-
  Shows the position with its radii, and the alarms. For each radio it has a verdict in words, meters, and the spectrum with the channels marked. Below are the Doppler curves, the bursts' strengths, the sky and the error ellipse. It needs pyqtgraph.

  Input: observations and fixes, both wired to the one port.

  Update Period (s): the time between redraws.
file_format: 1
