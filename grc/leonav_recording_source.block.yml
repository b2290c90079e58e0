id: leonav_recording_source
label: Recording Source
category: '[LEO Navigation]/Sources'
flags: [python, throttle]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: samp_rate
    label: Sample Rate (S/s)
    dtype: real
    default: '0'
    hide: ${ 'none' if samp_rate else 'part' }
-   id: center_freq
    label: Center Frequency (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if center_freq else 'part' }
-   id: sample_format
    label: Sample Format
    dtype: enum
    default: "''"
    options: ["''", "'cu8'", "'ci8'", "'ci16'", "'cf32'"]
    option_labels: [From the file, cu8, ci8, ci16, cf32]
    hide: part
-   id: start_time
    label: Start Time (UTC)
    dtype: string
    default: ''
    hide: part
-   id: duration
    label: Duration (s)
    dtype: real
    default: '0'
    hide: part

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ samp_rate == 0 or 48e3 <= samp_rate <= 64e6 }
- ${ center_freq == 0 or 1.58e9 < center_freq < 1.66e9 }
- ${ duration >= 0 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.recording_source(
            path=${path},
            samp_rate=${samp_rate},
            center_freq=${center_freq},
            sample_format=${sample_format},
            start_time=${start_time},
            duration=${duration})

documentation: |-
    Streams an I/Q recording: raw samples, SigMF, WAV, RF64, .sdriq or File Meta. It runs as
    fast as it is read, and ends the flowgraph at the file's end.

    Output: complex samples, with rx_time, rx_rate and rx_freq tags at the start and after each
    gap or retune.

    Sample Rate, Center Frequency, Sample Format, Start Time: 0 or empty takes them from the
    file or its name. Anything else overrides the file.
    Duration: the seconds to play, or 0 for all.

file_format: 1
