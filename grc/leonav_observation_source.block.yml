# Written by leonav.blocks.companion. Change it there.
id: leonav_observation_source
label: Observation Source
category: '[LEO Navigation]/Sources'
flags:
- python
parameters:
- id: path
  label: File or Address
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
- id: speed
  label: Speed (times)
  dtype: real
  default: '0'
  hide: ${ 'part' if speed == 0 else 'none' }
- id: follow
  label: Follow
  dtype: bool
  default: 'False'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'part' if follow == False else 'none' }
- id: start_time
  label: Start Time (UTC)
  dtype: string
  default: ''
  category: Overrides
  hide: ${ 'part' if start_time == '' else 'none' }
- id: carrier
  label: Carrier (Hz)
  dtype: real
  default: '0'
  category: Overrides
  hide: ${ 'part' if carrier == 0 else 'none' }
- id: ppm
  label: Known Error (ppm)
  dtype: real
  default: '0'
  category: Overrides
  hide: ${ 'part' if ppm == 0 else 'none' }
- id: norad
  label: Catalogue Number
  dtype: int
  default: '0'
  category: Overrides
  hide: ${ 'part' if norad == 0 else 'none' }
- id: signal
  label: Signal
  dtype: enum
  default: ''''''
  category: Overrides
  options:
  - ''''''
  - '''iridium'''
  - '''orbcomm'''
  option_labels:
  - Automatic
  - Iridium
  - Orbcomm
  hide: ${ 'part' if str(signal) == "''" else 'none' }
outputs:
- domain: message
  id: out
  optional: true
asserts:
- ${ 'File or Address must be a file or tcp://HOST:PORT or zmq://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('lines', path)) }
- ${ duration == 0 or 0 < duration }
- ${ 0 <= skip <= 1e+09 }
- ${ speed == 0 or 0 < speed }
- ${ 'Start Time (UTC) must be ISO 8601 or Unix seconds' and ('leonav' not in globals() or leonav.accepts('time', start_time)) }
- ${ carrier == 0 or 1e+07 <= carrier }
- ${ ppm == 0 or -1000 <= ppm <= 1000 }
- ${ norad == 0 or 0 <= norad }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.observation_source(
        path=${path}.split(';'),
        duration=${duration},
        skip=${skip},
        speed=${speed},
        follow=${follow},
        start_time=${start_time},
        carrier=${carrier},
        ppm=${ppm},
        norad=${norad},
        signal=${signal})
documentation: |-
  Plays a gr-iridium, iridium-sniffer or iridium-toolkit log, a table or a recording, or listens to another receiver's lines. A file ends the flowgraph at its end.

  Output: observations, for the Position Receiver or the Satellite Matcher.

  GENERAL
  File or Address: a file, a pipe, - for standard input, tcp://HOST:PORT or zmq://HOST:PORT. Several are parted by semicolons.
  Duration (s): the seconds to play, or 0 for all.
  Skip (s): leave out the input's first seconds.
  Speed (times): replay a file at so many times its speed; with 0 it goes as fast as it is taken.
  Follow: go on reading a log as it grows.

  OVERRIDES
  Start Time (UTC): that of the input's zero. Empty takes its own.
  Carrier (Hz): the carrier, for a table that names none (default: the ring-alert channel).
  Known Error (ppm): the oscillator's known error, positive if it runs fast; needed only beyond about 35.
  Catalogue Number: the satellite, for a table that names none.
  Signal: the one to use (default: whichever the band holds, and iridium on a radio).
file_format: 1
