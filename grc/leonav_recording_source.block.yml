# Written by leonav.blocks.companion. Change it there.
id: leonav_recording_source
label: Recording Source
category: '[LEO Navigation]/Sources'
flags:
- python
- throttle
parameters:
- id: path
  label: File
  dtype: file_open
  default: ''
- id: duration
  label: Duration (s)
  dtype: real
  default: '0'
  hide: ${ 'part' if duration == 0 else 'none' }
- id: skip
  label: Skip (s)
  dtype: real
  default: '0.0'
  hide: ${ 'part' if skip == 0.0 else 'none' }
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  category: Overrides
  hide: ${ 'part' if samp_rate == 0 else 'none' }
- id: center_freq
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
  category: Overrides
  hide: ${ 'part' if center_freq == 0 else 'none' }
- id: sample_format
  label: Sample Format
  dtype: enum
  default: ''''''
  category: Overrides
  options:
  - ''''''
  - '''cu8'''
  - '''ci8'''
  - '''ci16'''
  - '''ci32'''
  - '''cf32'''
  - '''cf64'''
  option_labels:
  - Automatic
  - Cu8
  - Ci8
  - Ci16
  - Ci32
  - Cf32
  - Cf64
  hide: ${ 'part' if str(sample_format) == "''" else 'none' }
- id: start_time
  label: Start Time (UTC)
  dtype: string
  default: ''
  category: Overrides
  hide: ${ 'part' if start_time == '' else 'none' }
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ duration == 0 or 0 < duration }
- ${ 0 <= skip <= 1e+09 }
- ${ samp_rate == 0 or 9600 <= samp_rate <= 6.4e+07 }
- ${ 'Start Time (UTC) must be ISO 8601 or Unix seconds' and ('leonav' not in globals() or leonav.accepts('time', start_time)) }
- ${ center_freq == 0 or 1584e6 < center_freq < 1658.5e6 or 127e6 < center_freq < 148e6 }
- ${ 'The rate and the frequency must be in a band that holds a signal' and ('leonav' not in globals() or leonav.accepts('band', (samp_rate, center_freq))) }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.recording_source(
        path=${path}.split(';'),
        duration=${duration},
        skip=${skip},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        sample_format=${sample_format},
        start_time=${start_time})
documentation: |-
  Streams an I/Q recording: raw samples, SigMF, WAV, RF64, .sdriq or File Meta. It runs as fast as it is read, and ends the flowgraph at the file's end.

  Output: complex samples, with tags that give their rate and their frequency. They also give the time, and come again after each gap or retune.

  GENERAL
  File: the recording. Several are parted by semicolons.
  Duration (s): the seconds to play, or 0 for all.
  Skip (s): leave out the input's first seconds.

  OVERRIDES
  Sample Rate (S/s): 0 takes the file's own.
  Center Frequency (Hz): 0 takes the file's own. Iridium is at 1616 to 1626.5 MHz; Orbcomm is at 137 to 138 MHz.
  Sample Format: the sample format.
  Start Time (UTC): the first sample's. Empty takes the file's own.
file_format: 1
