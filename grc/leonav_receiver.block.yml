id: leonav_receiver
label: Iridium Position Receiver
category: '[LEO Navigation]'
flags: [python]

parameters:
-   id: samp_rate
    label: Sample Rate (S/s)
    dtype: real
    default: '0'
-   id: center_freq
    label: Center Frequency (Hz)
    dtype: real
    default: '0'
-   id: start_time
    label: Start Time (UTC)
    dtype: string
    default: ''
    hide: ${ 'none' if start_time else 'part' }
-   id: ppm
    label: Known Error (ppm)
    dtype: real
    default: '0'
    hide: ${ 'none' if ppm else 'part' }
-   id: use_tags
    label: Obey Stream Tags
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: tle
    label: Element Sets
    dtype: file_open
    default: ''
-   id: orbit_model
    label: Orbit Model
    dtype: enum
    default: "'refined'"
    options: ["'refined'", "'sgp4'"]
    option_labels: [Refined, Plain SGP4]
    hide: part
-   id: time_sigma
    label: Start Time Sigma (s)
    dtype: real
    default: '1.0'
    hide: part
-   id: position_delay
    label: Position Delay (s)
    dtype: raw
    default: None
    hide: ${ 'part' if position_delay is None else 'none' }
-   id: orbcomm_delay
    label: Orbcomm Delay (s)
    dtype: raw
    default: None
    hide: ${ 'part' if orbcomm_delay is None else 'none' }
-   id: near
    label: Near (lat,lon[,km])
    dtype: string
    default: ''
    hide: ${ 'none' if near else 'part' }
-   id: corrections
    label: Corrections
    dtype: string
    default: ''
    hide: ${ 'none' if corrections else 'part' }
-   id: offline
    label: Offline
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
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
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: fixes
    optional: true
-   domain: message
    id: observations
    optional: true

asserts:
- ${ samp_rate == 0 or 9600 <= samp_rate <= 64e6 }
- ${ center_freq == 0 or 1.58e9 < center_freq < 1.66e9 or 127e6 < center_freq < 148e6 }
- ${ use_tags or (samp_rate > 0 and center_freq > 0) }
- ${ -1000 <= ppm <= 1000 }
- ${ 0 < time_sigma <= 30 }
- ${ orbcomm_delay is None or -20 <= orbcomm_delay <= 20 }
- ${ position_delay is None or -10 <= position_delay <= 10 }
- ${ 1 <= grid_level <= 32 }
- ${ height is None or altitude is None }
- ${ height is None or -1000 <= height <= 50000 }
- ${ altitude is None or -1000 <= altitude <= 50000 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.receiver(
            samp_rate=${samp_rate},
            center_freq=${center_freq},
            start_time=${start_time},
            use_tags=${use_tags},
            ppm=${ppm},
            tle=${tle},
            orbit_model=${orbit_model},
            time_sigma=${time_sigma},
            position_delay=${position_delay},
            orbcomm_delay=${orbcomm_delay},
            near=${near},
            corrections=${corrections},
            offline=${offline},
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
    - set_samp_rate(${samp_rate})
    - set_center_freq(${center_freq})
    - set_orbit_model(${orbit_model})
    - set_height(${height}, ${altitude})

documentation: |-
    The whole chain in one block: Burst Detector, Doppler Estimator, Satellite Matcher and ICKF
    Positioner.

    Input: complex samples.
    Outputs: fixes, for a Fix Sink; observations, for a Table Sink. The Qt display takes both.

    Sample Rate, Center Frequency: 0 takes them from the rx_rate and rx_freq tags. Ring alerts
    are at 1626.270833 MHz; 2 MS/s around 1625.7 MHz takes in broadcasts too, which give the
    time.
    Start Time: the first sample's, as ISO 8601 or Unix seconds. Empty takes it from the rx_time
    tag, and "now" suits a radio. It may be wrong or unknown if headers can be read, since
    they give the time.
    Known Error: the oscillator's, positive if it runs fast. It is needed only beyond about 35 ppm.
    Obey Stream Tags: a typed rate or frequency wins over the first tags, and later tags move it.
    Turned off, retunes and lost samples go unnoticed.
    Element Sets: a TLE or OMM file, which is read again when it changes. Empty uses CelesTrak's
    Iridium NEXT sets, cached. "none" uses the positions that the satellites broadcast, which is
    also the fallback.
    Orbit Model: Refined restores the gravity that SGP4 omits.
    Start Time Sigma: how well the start is known. It counts when no header gives the time; 1 s
    suits a computer's clock that nobody has checked.
    Position Delay: how long before its burst a ring alert's position holds. None measures it
    if there are elements and broadcasts, and otherwise takes it to be near zero.
    Near: a place such as 54.3,10.1 that the antenna is within 50 km of, or within as many kilometres
    as a third number gives. One pass then names its satellite and the side of its ground track.
    Corrections: a Base Station's file, or its tcp://HOST:PORT.
    Offline: never use the network.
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
    Orbcomm Delay: how long before its frame begins an ephemeris holds, or None to estimate that.

file_format: 1
