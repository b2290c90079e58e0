# Written by leonav.blocks.companion. Change it there.
id: leonav_satellite_matcher
label: Satellite Matcher
category: '[LEO Navigation]/Stages'
flags:
- python
parameters:
- id: tle
  label: Element Sets
  dtype: file_open
  default: ''
- id: near
  label: Near (deg, deg, km)
  dtype: string
  default: ''
  hide: ${ 'part' if near == '' else 'none' }
- id: orbit_model
  label: Orbit Model
  dtype: enum
  default: '''refined'''
  category: Orbits and Time
  options:
  - '''refined'''
  - '''sgp4'''
  option_labels:
  - Refined
  - SGP4
  hide: ${ 'part' if str(orbit_model) == "'refined'" else 'none' }
- id: offline
  label: Offline
  dtype: bool
  default: 'False'
  category: Orbits and Time
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'part' if offline == False else 'none' }
- id: time_sigma
  label: Start Time Sigma (s)
  dtype: real
  default: '1.0'
  category: Orbits and Time
  hide: ${ 'part' if time_sigma == 1.0 else 'none' }
- id: position_delay
  label: Position Delay (s)
  dtype: raw
  default: None
  category: Orbits and Time
  hide: ${ 'part' if position_delay is None else 'none' }
- id: corrections
  label: Corrections
  dtype: string
  default: ''
  category: Orbits and Time
  hide: ${ 'part' if corrections == '' else 'none' }
- id: orbcomm_delay
  label: Orbcomm Delay (s)
  dtype: raw
  default: None
  category: Orbits and Time
  hide: ${ 'part' if orbcomm_delay is None else 'none' }
inputs:
- domain: message
  id: in
  optional: true
- domain: message
  id: fixes
  optional: true
outputs:
- domain: message
  id: out
  optional: true
asserts:
- ${ 'Near (deg, deg, km) must be LAT,LON or LAT,LON,KM' and ('leonav' not in globals() or leonav.accepts('near', near)) }
- ${ 0 < time_sigma <= 30 }
- ${ position_delay is None or -10 <= position_delay <= 10 }
- ${ 'Corrections must be a file or tcp://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('corrections', corrections)) }
- ${ orbcomm_delay is None or -20 <= orbcomm_delay <= 20 }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.satellite_matcher(
        tle=${tle},
        near=${near},
        orbit_model=${orbit_model},
        offline=${offline},
        time_sigma=${time_sigma},
        position_delay=${position_delay},
        corrections=${corrections},
        orbcomm_delay=${orbcomm_delay})
  callbacks:
  - set_orbit_model(${orbit_model})
documentation: |-
  Tells which satellite sent each burst, where that satellite was, and what time it is. It also notices lost samples, and bridges them. Bursts with no readable header are matched by their Doppler curves, which needs element sets and a start time.

  Inputs: in takes the observations of one source or of several. fixes may take the ICKF Positioner's output, which lets the matcher follow bursts with no headers under way.

  Output: measurements, ephemerides and time offsets, for the ICKF Positioner.

  GENERAL
  Element Sets: element sets in any form, or none for the orbits that the satellites broadcast (default: Iridium NEXT's from CelesTrak).
  Near (deg, deg, km): the antenna is within that distance of this place, or within 50 km; on a live run, last takes the last fix.

  ORBITS AND TIME
  Orbit Model: refined restores the gravity that SGP4 omits.
  Offline: never use the network.
  Start Time Sigma (s): how well the input's start is known, one sigma; time from the sky overrides it.
  Position Delay (s): how long before its burst a ring alert's position holds; None measures it.
  Corrections: a base station's file, or its tcp://HOST:PORT.
  Orbcomm Delay (s): how long before it is sent an ephemeris of Orbcomm holds (default: as estimated).
file_format: 1
