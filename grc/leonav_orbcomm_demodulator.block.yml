id: leonav_orbcomm_demodulator
label: Orbcomm Demodulator
category: '[LEO Navigation]/Stages'
flags: [python]

parameters:
-   id: samp_rate
    label: Sample Rate (S/s)
    dtype: real
    default: '0'
-   id: center_freq
    label: Center Frequency (Hz)
    dtype: real
    default: '0'
-   id: start_time
    label: Start Time (UTC)
    dtype: string
    default: ''
    hide: ${ 'none' if start_time else 'part' }
-   id: use_tags
    label: Obey Stream Tags
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: ppm
    label: Known Error (ppm)
    dtype: real
    default: '0'
    hide: ${ 'none' if ppm else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: observations
    optional: true

asserts:
- ${ samp_rate == 0 or 9600 <= samp_rate <= 20e6 }
- ${ center_freq == 0 or 127e6 < center_freq < 148e6 }
- ${ use_tags or (samp_rate > 0 and center_freq > 0) }
- ${ -1000 <= ppm <= 1000 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.orbcomm_demodulator(
            samp_rate=${samp_rate},
            center_freq=${center_freq},
            start_time=${start_time},
            use_tags=${use_tags},
            ppm=${ppm})
    callbacks:
    - set_samp_rate(${samp_rate})
    - set_center_freq(${center_freq})

documentation: |-
    Finds every Orbcomm carrier in the band, and measures the frequency and the time of each frame.
    It reads the sync and ephemeris packets. Subscribers' packets are never kept.

    Input: complex samples at any scale.
    Output out: observations, notices and ticks, for the Satellite Matcher.
    Output observations: the same without the ticks, for a Table Sink or a display.

    Sample Rate, Center Frequency: 0 takes them from the rx_rate and rx_freq tags. 1 MS/s around
    137.5 MHz holds every channel, and 9600 S/s holds one.
    Start Time: the first sample's; "now" suits a radio. The satellites' own time is what counts.
    Obey Stream Tags: a typed rate or frequency wins over the first tags, and later tags move it.
    Known Error: the oscillator's, positive if it runs fast. It is needed only beyond about 70 ppm.

file_format: 1
