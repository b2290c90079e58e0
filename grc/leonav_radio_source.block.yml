# Written by leonav.blocks.companion. Change it there.
id: leonav_radio_source
label: Radio Source
category: '[LEO Navigation]/Sources'
flags:
- python
- throttle
parameters:
- id: device
  label: Device
  dtype: string
  default: hackrf
- id: signal
  label: Signal
  dtype: enum
  default: ''''''
  options:
  - ''''''
  - '''iridium'''
  - '''orbcomm'''
  option_labels:
  - Automatic
  - Iridium
  - Orbcomm
  hide: ${ 'part' if str(signal) == "''" else 'none' }
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
- id: bias_tee
  label: Bias Tee
  dtype: bool
  default: 'False'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  category: Tuning
  hide: ${ 'part' if samp_rate == 0 else 'none' }
- id: center_freq
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
  category: Tuning
  hide: ${ 'part' if center_freq == 0 else 'none' }
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  category: Tuning
  hide: ${ 'part' if antenna == '' else 'none' }
- id: clock
  label: Clock
  dtype: enum
  default: '''internal'''
  category: Tuning
  options:
  - '''internal'''
  - '''external'''
  - '''gpsdo'''
  option_labels:
  - Internal
  - External
  - GPSDO
  hide: ${ 'part' if str(clock) == "'internal'" else 'none' }
- id: record
  label: Record
  dtype: file_save
  default: ''
  hide: ${ 'part' if record == '' else 'none' }
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ 'Gain (dB) must be a number, or gains by stage in quotes' and ('leonav' not in globals() or leonav.accepts('gain', gain)) }
- ${ samp_rate == 0 or 9600 <= samp_rate <= 6.4e+07 }
- ${ len(device) > 0 }
- ${ center_freq == 0 or 1584e6 < center_freq < 1658.5e6 or 127e6 < center_freq < 148e6 }
- ${ 'The rate and the frequency must be in a band that holds a signal' and ('leonav' not in globals() or leonav.accepts('band', (samp_rate, center_freq))) }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.radio_source(
        device=${device},
        signal=${signal},
        gain=${gain},
        bias_tee=${bias_tee},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        antenna=${antenna},
        clock=${clock},
        record=${record})
  callbacks:
  - set_gain(${gain})
documentation: |-
  Any radio that leonav live can open, set up as it would be there. The stock Soapy and UHD sources serve too.

  Output: complex samples, with tags that give their rate and their frequency. Give the block that takes them the Start Time now.

  GENERAL
  Device: hackrf, usrp, rtlsdr, airspy, sdrplay, bladerf or pluto, then any ,key=value; rtl_tcp=HOST:PORT; or a Soapy device string.
  Signal: the one that it is set up for. Automatic is that of the frequency, or else Iridium.
  Gain (dB): None for the preset, a number for the overall gain, or 'LNA=32,VGA=20' in quotes. The overall gain or the last stage's can change in a run.
  Bias Tee: power the antenna's amplifier.
  Record: keep a radio's samples as NAME.sigmf-data and NAME.sigmf-meta.

  TUNING
  Sample Rate (S/s): 0 takes the radio's preset.
  Center Frequency (Hz): 0 takes the radio's preset. Iridium is at 1616 to 1626.5 MHz; Orbcomm is at 137 to 138 MHz.
  Antenna: the input to use, such as RX2.
  Clock: the frequency reference.
file_format: 1
