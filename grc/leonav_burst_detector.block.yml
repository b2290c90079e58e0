# Written by leonav.blocks.companion. Change it there.
id: leonav_burst_detector
label: Burst Detector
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
- id: ticks
  label: Send Ticks
  dtype: bool
  default: 'False'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'part' if ticks == False else 'none' }
inputs:
- domain: stream
  dtype: complex
outputs:
- domain: message
  id: out
  optional: true
asserts:
- ${ samp_rate == 0 or 48000 <= samp_rate <= 6.4e+07 }
- ${ 'Start Time (UTC) must be ISO 8601, Unix seconds or now' and ('leonav' not in globals() or leonav.accepts('start', start_time)) }
- ${ ppm == 0 or -1000 <= ppm <= 1000 }
- ${ center_freq == 0 or 1584e6 < center_freq < 1658.5e6 }
- ${ 'The rate and the frequency must be in a band that holds a signal' and ('leonav' not in globals() or leonav.accepts('band', (samp_rate, center_freq))) }
- ${ use_tags or (samp_rate > 0 and center_freq > 0) }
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
  Finds Iridium's ring alerts, broadcasts and time/location bursts. Traffic is passed over. It removes a DC spike and steady carriers, and corrects swapped I and Q. Once it has heard a satellite's ring alerts, it also finds the far fainter ones that follow on the frame grid.

  Input: complex samples at any scale. 2 MS/s around 1625.7 MHz takes in broadcasts, which give the time.

  Output: PDUs, for the Doppler Estimator.

  Sample Rate (S/s): 0 takes it from the stream's tags.
  Center Frequency (Hz): 0 takes it from the stream's tags. Iridium is at 1616 to 1626.5 MHz.
  Start Time (UTC): now for a radio. Otherwise the first sample's, as ISO 8601 or Unix seconds; empty takes it from the rx_time tag. It may be wrong or unknown if headers can be read, since they give the time.
  Obey Stream Tags: a typed rate or frequency wins over the first tags, and later tags move it. Turned off, retunes and lost samples go unnoticed.
  Known Error (ppm): the oscillator's, positive if it runs fast, and needed only beyond about 35 ppm. With 0, a radio starts from what earlier runs measured.
  Send Ticks: they keep results coming while no burst does. Wire the Doppler Estimator's ticks to the same port as its out.
file_format: 1
