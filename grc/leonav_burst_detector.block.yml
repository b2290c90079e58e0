id: leonav_burst_detector
label: Burst Detector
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
-   id: ticks
    label: Send Ticks
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: out
    optional: true

asserts:
- ${ samp_rate == 0 or 48e3 <= samp_rate <= 64e6 }
- ${ center_freq == 0 or 1.58e9 < center_freq < 1.66e9 }
- ${ use_tags or (samp_rate > 0 and center_freq > 0) }
- ${ -1000 <= ppm <= 1000 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.burst_detector(
            samp_rate=${samp_rate},
            center_freq=${center_freq},
            start_time=${start_time},
            use_tags=${use_tags},
            ppm=${ppm},
            ticks=${ticks})
    callbacks:
    - set_samp_rate(${samp_rate})
    - set_center_freq(${center_freq})

documentation: |-
    Finds Iridium ring alerts, broadcasts and time/location bursts. Traffic is passed over. It
    removes a DC spike and steady carriers, and corrects swapped I and Q. Once it has heard a
    satellite's ring alerts, it also finds the far fainter ones that follow on the frame grid.

    Input: complex samples at any scale.
    Output: a PDU for each burst, for the Doppler Estimator, and one with no samples for each notice.

    Sample Rate, Center Frequency: 0 takes them from the rx_rate and rx_freq tags. Ring alerts
    are at 1626.270833 MHz; 2 MS/s around 1625.7 MHz takes in broadcasts too, which give the
    time.
    Start Time: the first sample's, as ISO 8601 or Unix seconds. Empty takes it from the rx_time
    tag, and "now" suits a radio. It may be wrong or unknown: the satellites' time is what
    counts.
    Obey Stream Tags: a typed rate or frequency wins over the first tags, and later tags move it.
    Turned off, retunes and lost samples go unnoticed.
    Known Error: the oscillator's, positive if it runs fast. It is needed only beyond about 35 ppm.
    Send Ticks: they keep results coming while no burst does, as fixes under way and with their age
    at rest. Connect the Doppler Estimator's ticks to the Satellite Matcher too.

file_format: 1
