id: leonav_satellite_matcher
label: Satellite Matcher
category: '[LEO Navigation]/Stages'
flags: [python]

parameters:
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

inputs:
-   domain: message
    id: in
    optional: true
-   domain: message
    id: fixes
    optional: true

outputs:
-   domain: message
    id: out
    optional: true

asserts:
- ${ 0 < time_sigma <= 30 }
- ${ orbcomm_delay is None or -20 <= orbcomm_delay <= 20 }
- ${ position_delay is None or -10 <= position_delay <= 10 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.satellite_matcher(
            tle=${tle},
            orbit_model=${orbit_model},
            time_sigma=${time_sigma},
            position_delay=${position_delay},
            orbcomm_delay=${orbcomm_delay},
            near=${near},
            corrections=${corrections},
            offline=${offline})
    callbacks:
    - set_orbit_model(${orbit_model})

documentation: |-
    Tells which satellite sent each burst, where that satellite was, and what time it is. It
    also notices lost samples, and bridges them. Bursts with no readable header are matched by
    their Doppler curves, which needs element sets and a start time.

    Inputs: in takes observations. fixes may take the ICKF Positioner's output, which lets the
    matcher follow bursts with no headers under way.
    Output: measurements, ephemerides, time offsets and notices, for the ICKF Positioner.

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
    Orbcomm Delay: how long before its frame begins an ephemeris holds, or None to estimate that.

file_format: 1
