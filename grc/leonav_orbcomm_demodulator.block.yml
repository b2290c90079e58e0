# Written by leonav.blocks.companion. Change it there.
id: leonav_orbcomm_demodulator
label: Orbcomm Demodulator
category: '[LEO Navigation]/Stages'
flags:
- python
parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'part' if samp_rate == 0 else 'none' }
- id: center_freq
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'part' if center_freq == 0 else 'none' }
- id: start_time
  label: Start Time (UTC)
  dtype: string
  default: ''
  hide: ${ 'part' if start_time == '' else 'none' }
- id: use_tags
  label: Obey Stream Tags
  dtype: bool
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'part' if use_tags == True else 'none' }
- id: ppm
  label: Known Error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'part' if ppm == 0 else 'none' }
inputs:
- domain: stream
  dtype: complex
outputs:
- domain: message
  id: out
  optional: true
- domain: message
  id: observations
  optional: true
asserts:
- ${ samp_rate == 0 or 9600 <= samp_rate <= 2e+07 }
- ${ 'Start Time (UTC) must be ISO 8601, Unix seconds or now' and ('leonav' not in globals() or leonav.accepts('start', start_time)) }
- ${ ppm == 0 or -1000 <= ppm <= 1000 }
- ${ center_freq == 0 or 127e6 < center_freq < 148e6 }
- ${ 'The rate and the frequency must be in a band that holds a signal' and ('leonav' not in globals() or leonav.accepts('band', (samp_rate, center_freq))) }
- ${ use_tags or (samp_rate > 0 and center_freq > 0) }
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
  Finds every Orbcomm carrier in the band, and measures the frequency and the time of each frame. It reads the sync and ephemeris packets. Subscribers' packets are never kept.

  Input: complex samples at any scale. 1 MS/s around 137.5 MHz holds every channel, and 9600 S/s holds one.

  Outputs: out has observations, notices, health and ticks, and observations has all but the ticks.

  Sample Rate (S/s): 0 takes it from the stream's tags.
  Center Frequency (Hz): 0 takes it from the stream's tags. Orbcomm is at 137 to 138 MHz.
  Start Time (UTC): now for a radio. Otherwise the first sample's, as ISO 8601 or Unix seconds; empty takes it from the rx_time tag. It may be wrong or unknown if headers can be read, since they give the time.
  Obey Stream Tags: a typed rate or frequency wins over the first tags, and later tags move it. Turned off, retunes and lost samples go unnoticed.
  Known Error (ppm): the oscillator's, positive if it runs fast, and needed only beyond about 35 ppm. With 0, a radio starts from what earlier runs measured.
file_format: 1
