# Written by leonav.blocks.companion. Change it there.
id: leonav_fix_sink
label: Fix Sink
category: '[LEO Navigation]/Sinks'
flags:
- python
parameters:
- id: kind
  label: Format
  dtype: enum
  default: '''nmea'''
  options:
  - '''on_alarm'''
  - '''jsonl'''
  - '''geojson'''
  - '''gpx'''
  - '''kml'''
  - '''nmea'''
  - '''signalk'''
  - '''text'''
  option_labels:
  - Alarm Command
  - JSON Lines
  - GeoJSON
  - GPX
  - KML
  - NMEA
  - Signal K
  - Text
- id: target
  label: Target
  dtype: file_save
  default: tcp://127.0.0.1:10110
- id: talker
  label: NMEA Talker
  dtype: string
  default: GP
  hide: ${ 'all' if not 'nmea' in str(kind) else 'part' if talker == 'GP' else 'none' }
- id: signalk_token
  label: Signal K Token
  dtype: file_open
  default: ''
  hide: ${ 'all' if not 'signalk' in str(kind) else 'part' if signalk_token == '' else 'none' }
inputs:
- domain: message
  id: in
  optional: true
asserts:
- ${ 'NMEA Talker must be two capitals such as GP' and ('leonav' not in globals() or leonav.accepts('talker', talker)) }
- ${ len(target) > 0 }
- ${ 'This format takes no address' and ('nmea' in str(kind) or 'signalk' in str(kind) or 'alarm' in str(kind) or '://' not in target) }
- ${ 'The target must be a file or tcp://HOST:PORT or udp://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('nmea', 'nmea' in str(kind) and target)) }
- ${ 'The target must be http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('server', 'signalk' in str(kind) and target)) }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.fix_sink(
        kind=${kind},
        target=${target},
        talker=${talker},
        signalk_token=${signalk_token})
documentation: |-
  Gives results to people or to other programs. One that stalls holds up no other block. To see what a receiver is doing, choose Text and give - as the target.

  Input: fixes.

  Alarm Command: a program to run, with no shell, when an alarm rises or clears.
  JSON Lines: write every result as a line of JSON.
  GeoJSON: keep the latest result, and any track, as GeoJSON.
  GPX: keep the latest result, and any track, as GPX.
  KML: keep the latest result, and any track, as KML.
  NMEA: write NMEA to a file or a port, serve it on tcp://HOST:PORT or send it to udp://HOST:PORT.
  Text: write the results, the warnings and the alarms in words.
  Signal K: send the position and the alarms to a server. The Position Receiver's own parameter also takes the sensors and GNSS from it.

  Format: one of those above.
  Target: a file, - for standard output, an address or a command, as the format needs. An address with no host is the loopback one.
  NMEA Talker: begins each sentence.
  Signal K Token: a file with a Signal K server's access token; if there is no such file, access is requested and the token is kept there.
file_format: 1
