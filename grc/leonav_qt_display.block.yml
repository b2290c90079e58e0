id: leonav_qt_display
label: QT GUI Position Display
category: '[LEO Navigation]/Sinks'
flags: [python]

parameters:
-   id: update_time
    label: Update Period (s)
    dtype: real
    default: '0.5'
-   id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
-   domain: message
    id: in
    optional: true

asserts:
- ${ update_time >= 0.05 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.qt_display(
            update_time=${update_time})
        ${gui_hint() % ('self.' + str(id) + '.widget')}
    callbacks:
    - set_update_time(${update_time})

documentation: |-
    Shows the ring alerts' Doppler curves, a sky plot, and the 95 % error ellipse as it shrinks.
    It needs pyqtgraph.

    Input: observations and fixes, both wired to the one port.

file_format: 1
