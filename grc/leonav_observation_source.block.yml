id: leonav_observation_source
label: Observation Source
category: '[LEO Navigation]/Sources'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: start_time
    label: Start Time (UTC)
    dtype: string
    default: ''
    hide: part
-   id: carrier
    label: Carrier (Hz)
    dtype: real
    default: '0'
    hide: part
-   id: ppm
    label: Known Error (ppm)
    dtype: real
    default: '0'
    hide: ${ 'none' if ppm else 'part' }

outputs:
-   domain: message
    id: out
    optional: true

asserts:
- ${ carrier == 0 or carrier > 1e7 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.observation_source(
            path=${path},
            start_time=${start_time},
            carrier=${carrier},
            ppm=${ppm})

documentation: |-
    Plays a gr-iridium, iridium-sniffer or iridium-toolkit log, or a CSV table, and ends the
    flowgraph at its end.

    Output: observations, for the Satellite Matcher.

    Start Time: overrides the file's.
    Carrier: for a table that names none; 0 is the ring-alert channel.
    Known Error: that of the oscillator that measured them, positive if it ran fast.

file_format: 1
