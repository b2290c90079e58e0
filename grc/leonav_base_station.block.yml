# Written by leonav.blocks.companion. Change it there.
id: leonav_base_station
label: Base Station
category: '[LEO Navigation]/Stages'
flags:
- python
parameters:
- id: site
  label: Site (deg, deg, m)
  dtype: real_vector
  default: (48.1372, 11.5756, 570.0)
- id: target
  label: Target
  dtype: string
  default: tcp://127.0.0.1:10120
inputs:
- domain: message
  id: in
  optional: true
outputs:
- domain: message
  id: out
  optional: true
asserts:
- ${ 'Target must be a file or tcp://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('corrections', target)) }
- ${ len(site) == 3 and abs(site[0]) <= 90 and abs(site[1]) <= 360 }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.base_station(
        site=${site},
        target=${target}.split(';'))
documentation: |-
  Makes corrections for rovers, at a known site, whose error passes into every rover's fix. It stands in the ICKF Positioner's place.

  Input: the Satellite Matcher's messages.

  Output: its own fixes, made without the site, with a warning if the site is wrong.

  Site (deg, deg, m): latitude, longitude, and height above the WGS-84 ellipsoid.
  Target: a file, - for standard output, or tcp://HOST:PORT to serve. A rover names it as its Corrections. Several are parted by semicolons.
file_format: 1
