id: leonav_base_station
label: Base Station
category: '[LEO Navigation]/Stages'
flags: [python]

parameters:
-   id: site
    label: Site (lat, lon, h)
    dtype: real_vector
    default: (48.1372, 11.5756, 570)
-   id: target
    label: Target
    dtype: string
    default: tcp://127.0.0.1:10120

inputs:
-   domain: message
    id: in
    optional: true

outputs:
-   domain: message
    id: out
    optional: true

asserts:
- ${ len(site) == 3 and abs(site[0]) <= 90 and abs(site[1]) <= 180 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.base_station(
            site=${site},
            target=${target})

documentation: |-
    Makes corrections for rovers, at a known site. It stands in the ICKF Positioner's place.

    Input: the Satellite Matcher's messages.
    Output: its own fixes, made without the site, with a warning if the site is wrong.

    Site: degrees, and metres above the WGS-84 ellipsoid. Its error passes into every rover's fix.
    Target: a file, - for standard output, or tcp://HOST:PORT to serve. A rover names it as its
    Receiver's Corrections.

file_format: 1
