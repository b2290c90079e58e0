id: leonav_fix_sink
label: Fix Sink
category: '[LEO Navigation]/Sinks'
flags: [python]

parameters:
-   id: kind
    label: Format
    dtype: enum
    default: "'nmea'"
    options: ["'nmea'", "'jsonl'", "'geojson'", "'gpx'", "'kml'"]
    option_labels: [NMEA, JSON Lines, GeoJSON, GPX, KML]
-   id: target
    label: File or Address
    dtype: file_save
    default: tcp://127.0.0.1:10110
-   id: talker
    label: NMEA Talker
    dtype: string
    default: GP
    hide: ${ 'part' if 'nmea' in str(kind) else 'all' }

inputs:
-   domain: message
    id: in
    optional: true

asserts:
- ${ len(target) > 0 }
- ${ 'nmea' in str(kind) or '://' not in target }

templates:
    imports: from gnuradio import leonav
    make: leonav.fix_sink(${kind}, ${target}, ${talker})

documentation: |-
    Writes results for other programs. NMEA and JSON Lines get every result; the map formats are
    kept at the latest.

    Input: fixes.

    File or Address: a file, or - for standard output with NMEA and JSON Lines. NMEA can also be
    served on tcp://HOST:PORT, for "gpsd -N -n tcp://127.0.0.1:10110", or sent to
    udp://HOST:PORT. With no host the address is the loopback one.

file_format: 1
