id: leonav_ickf_positioner
label: ICKF Positioner
category: '[LEO Navigation]/Stages'
flags: [python]

parameters:
-   id: solver
    label: Solver
    dtype: enum
    default: "'ickf'"
    options: ["'ickf'", "'ckf'", "'ekf'", "'lsm'"]
    option_labels: [ICKF, CKF, EKF, Least squares]
    hide: part
-   id: grid_level
    label: GeoSOT Level
    dtype: int
    default: '10'
    hide: part
-   id: height
    label: Height over Ellipsoid (m)
    dtype: raw
    default: None
    hide: ${ 'part' if height is None else 'none' }
-   id: altitude
    label: Height over Sea Level (m)
    dtype: raw
    default: None
    hide: ${ 'part' if altitude is None else 'none' }
-   id: motion
    label: Motion
    dtype: enum
    default: "'static'"
    options: ["'static'", "'boat'", "'car'", "'ship'"]
    option_labels: [At rest, Boat, Car, Ship]
    hide: ${ 'part' if 'static' in str(motion) else 'none' }
-   id: sensors
    label: Sensors
    dtype: string
    default: ''
    hide: ${ 'none' if sensors else 'part' }
-   id: check_gnss
    label: GNSS to Check
    dtype: string
    default: ''
    hide: ${ 'none' if check_gnss else 'part' }
-   id: gnss
    label: GNSS to Use
    dtype: string
    default: ''
    hide: ${ 'none' if gnss else 'part' }
-   id: truth
    label: Truth
    dtype: string
    default: ''
    hide: ${ 'none' if truth else 'part' }
-   id: filter_start
    label: Filter Start
    dtype: enum
    default: "'solution'"
    options: ["'solution'", "'grid'"]
    option_labels: [Least-squares solution, Cell of the grid]
    hide: part
-   id: signalk_token
    label: Signal K Token
    dtype: file_open
    default: ''
    hide: part

inputs:
-   domain: message
    id: in
    optional: true

outputs:
-   domain: message
    id: out
    optional: true

asserts:
- ${ 1 <= grid_level <= 32 }
- ${ height is None or altitude is None }
- ${ height is None or -1000 <= height <= 50000 }
- ${ altitude is None or -1000 <= altitude <= 50000 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.ickf_positioner(
            solver=${solver},
            grid_level=${grid_level},
            height=${height},
            altitude=${altitude},
            motion=${motion},
            sensors=${sensors},
            gnss=${gnss},
            filter_start=${filter_start},
            signalk_token=${signalk_token},
            truth=${truth},
            check_gnss=${check_gnss})
    callbacks:
    - set_height(${height}, ${altitude})

documentation: |-
    Finds the position of a receiver, from cold, and keeps improving it.

    Input: the Satellite Matcher's messages.
    Output: results, as dictionaries with status, lat_deg, lon_deg, height_m and h95_m, or the
    reason that there is no fix. A fix comes with every two seconds of bursts, or every second
    under way.

    Solver: the ICKF is the square-root cubature Kalman filter; the others are for comparison.
    GeoSOT Level: the finest grid of the first guess. Level 10 has cells of 59 km.
    Height: give one of the two if it is known to 10 m, and otherwise leave both None.
    Motion: a boat or a car needs Sensors. A ship holds its course and speed, and has none. Boats
    and ships are at sea level unless a height is given.
    Sensors: speed and heading, from a file, tcp://HOST:PORT, udp://HOST:PORT or gpsd://HOST:PORT.
    GNSS to Check: such a source of a GNSS receiver's positions. They are judged, and never used.
    GNSS to Use: such a source, whose positions are passed on while nothing stands against them.
    h95_m holds whatever GNSS does, and the status is "unchecked" until the satellites have a fix.
    Truth: LAT,LON,H, or a file with the true track. Results then have error_m.
    Filter Start: the paper's filter starts at the first guess's cell, which needs a receiver at rest.
    Signal K Token: a file with the access token, if a source is a Signal K server's address.

file_format: 1
