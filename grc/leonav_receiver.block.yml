# Written by leonav.blocks.companion. Change it there.
id: leonav_receiver
label: Position Receiver
category: '[LEO Navigation]'
flags:
- python
parameters:
- id: takes
  label: Input
  dtype: enum
  default: '''samples'''
  options:
  - '''samples'''
  - '''observations'''
  option_labels:
  - Samples
  - Observations
  hide: ${ 'part' if str(takes) == "'samples'" else 'none' }
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'all' if 'observations' in str(takes) else 'part' if samp_rate == 0 else 'none' }
- id: center_freq
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if 'observations' in str(takes) else 'part' if center_freq == 0 else 'none' }
- id: start_time
  label: Start Time (UTC)
  dtype: string
  default: ''
  hide: ${ 'part' if start_time == '' else 'none' }
- id: use_tags
  label: Obey Stream Tags
  dtype: bool
  default: 'True'
  options:
  - 'True'
  - 'False'
  option_labels:
  - 'Yes'
  - 'No'
  hide: ${ 'all' if 'observations' in str(takes) else 'part' if use_tags == True else 'none' }
- id: ppm
  label: Known Error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'all' if 'observations' in str(takes) else 'part' if ppm == 0 else 'none' }
- id: tle
  label: Element Sets
  dtype: file_open
  default: ''
- id: near
  label: Near (deg, deg, km)
  dtype: string
  default: ''
  hide: ${ 'part' if near == '' else 'none' }
- id: height
  label: Height over Ellipsoid (m)
  dtype: raw
  default: None
  hide: ${ 'part' if height is None else 'none' }
- id: altitude
  label: Height over Sea Level (m)
  dtype: raw
  default: None
  hide: ${ 'part' if altitude is None else 'none' }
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
- id: motion
  label: Motion
  dtype: enum
  default: '''static'''
  category: Under Way
  options:
  - '''static'''
  - '''boat'''
  - '''car'''
  - '''ship'''
  option_labels:
  - At rest
  - Boat
  - Car
  - Ship
  hide: ${ 'part' if str(motion) == "'static'" else 'none' }
- id: sensors
  label: Sensors
  dtype: string
  default: ''
  category: Under Way
  hide: ${ 'part' if sensors == '' else 'none' }
- id: check_gnss
  label: GNSS to Check
  dtype: string
  default: ''
  category: Under Way
  hide: ${ 'part' if check_gnss == '' else 'none' }
- id: gnss
  label: GNSS to Use
  dtype: string
  default: ''
  category: Under Way
  hide: ${ 'part' if gnss == '' else 'none' }
- id: signalk_token
  label: Signal K Token
  dtype: file_open
  default: ''
  category: Under Way
  hide: ${ 'part' if signalk_token == '' else 'none' }
- id: signalk
  label: Signal K
  dtype: string
  default: ''
  category: Under Way
  hide: ${ 'part' if signalk == '' else 'none' }
- id: on_alarm
  label: Alarm Command
  dtype: string
  default: ''
  category: Outputs
  hide: ${ 'part' if on_alarm == '' else 'none' }
- id: chrony
  label: Socket of chronyd
  dtype: string
  default: ''
  category: Outputs
  hide: ${ 'part' if chrony == '' else 'none' }
- id: nmea
  label: NMEA
  dtype: string
  default: ''
  category: Outputs
  hide: ${ 'part' if nmea == '' else 'none' }
- id: nmea_talker
  label: NMEA Talker
  dtype: string
  default: GP
  category: Outputs
  hide: ${ 'part' if nmea_talker == 'GP' else 'none' }
- id: web
  label: Live Page
  dtype: string
  default: ''
  category: Outputs
  hide: ${ 'part' if web == '' else 'none' }
- id: tiles
  label: Chart Tiles
  dtype: string
  default: ''
  category: Outputs
  hide: ${ 'part' if tiles == '' else 'none' }
- id: jsonl
  label: JSON Lines
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if jsonl == '' else 'none' }
- id: geojson
  label: GeoJSON
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if geojson == '' else 'none' }
- id: gpx
  label: GPX
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if gpx == '' else 'none' }
- id: kml
  label: KML
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if kml == '' else 'none' }
- id: report
  label: Report
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if report == '' else 'none' }
- id: residuals
  label: Residuals
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if residuals == '' else 'none' }
- id: save
  label: Observation Table
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if save == '' else 'none' }
- id: text
  label: Text
  dtype: file_save
  default: ''
  category: Files
  hide: ${ 'part' if text == '' else 'none' }
- id: solver
  label: Solver
  dtype: enum
  default: '''ickf'''
  category: Solver
  options:
  - '''ickf'''
  - '''ckf'''
  - '''ekf'''
  - '''lsm'''
  option_labels:
  - ICKF
  - CKF
  - EKF
  - Least squares
  hide: ${ 'part' if str(solver) == "'ickf'" else 'none' }
- id: grid_level
  label: GeoSOT Level
  dtype: int
  default: '10'
  category: Solver
  hide: ${ 'part' if grid_level == 10 else 'none' }
- id: truth
  label: Truth (deg, deg, m)
  dtype: string
  default: ''
  category: Solver
  hide: ${ 'part' if truth == '' else 'none' }
- id: filter_start
  label: Filter Start
  dtype: enum
  default: '''solution'''
  category: Solver
  options:
  - '''solution'''
  - '''grid'''
  option_labels:
  - Least-squares solution
  - Cell of the grid
  hide: ${ 'part' if str(filter_start) == "'solution'" else 'none' }
inputs:
- domain: stream
  dtype: complex
  hide: ${ 'observations' in str(takes) }
- domain: message
  id: in
  optional: true
  hide: ${ not 'observations' in str(takes) }
outputs:
- domain: message
  id: fixes
  optional: true
- domain: message
  id: observations
  optional: true
asserts:
- ${ samp_rate == 0 or 9600 <= samp_rate <= 6.4e+07 }
- ${ 'Start Time (UTC) must be ISO 8601, Unix seconds or now' and ('leonav' not in globals() or leonav.accepts('start', start_time)) }
- ${ ppm == 0 or -1000 <= ppm <= 1000 }
- ${ 'Near (deg, deg, km) must be LAT,LON or LAT,LON,KM' and ('leonav' not in globals() or leonav.accepts('near', near)) }
- ${ height is None or -1000 <= height <= 50000 }
- ${ altitude is None or -1000 <= altitude <= 50000 }
- ${ 0 < time_sigma <= 30 }
- ${ position_delay is None or -10 <= position_delay <= 10 }
- ${ 'Corrections must be a file or tcp://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('corrections', corrections)) }
- ${ orbcomm_delay is None or -20 <= orbcomm_delay <= 20 }
- ${ 'Sensors must be a file or tcp://HOST:PORT or udp://HOST:PORT or gpsd://HOST:PORT or http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('instruments', sensors)) }
- ${ 'GNSS to Check must be a file or tcp://HOST:PORT or udp://HOST:PORT or gpsd://HOST:PORT or http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('instruments', check_gnss)) }
- ${ 'GNSS to Use must be a file or tcp://HOST:PORT or udp://HOST:PORT or gpsd://HOST:PORT or http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('instruments', gnss)) }
- ${ 'Signal K must be http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('server', signalk)) }
- ${ 'NMEA must be a file or tcp://HOST:PORT or udp://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('nmea', nmea)) }
- ${ 'NMEA Talker must be two capitals such as GP' and ('leonav' not in globals() or leonav.accepts('talker', nmea_talker)) }
- ${ 'Live Page must be PORT or HOST:PORT' and ('leonav' not in globals() or leonav.accepts('page', web)) }
- ${ 1 <= grid_level <= 32 }
- ${ 'Truth (deg, deg, m) must be LAT,LON,H or a file' and ('leonav' not in globals() or leonav.accepts('truth', truth)) }
- ${ center_freq == 0 or 1584e6 < center_freq < 1658.5e6 or 127e6 < center_freq < 148e6 }
- ${ 'The rate and the frequency must be in a band that holds a signal' and ('leonav' not in globals() or leonav.accepts('band', (samp_rate, center_freq))) }
- ${ use_tags or (samp_rate > 0 and center_freq > 0) }
- ${ 'Give only one height' and (height is None or altitude is None) }
- ${ 'GNSS to Use is checked too' and (not gnss or check_gnss in ('', gnss)) }
- ${ 'Chart Tiles need the Live Page' and (web or not tiles) }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.receiver(
        takes=${takes},
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        start_time=${start_time},
        use_tags=${use_tags},
        ppm=${ppm},
        tle=${tle},
        near=${near},
        height=${height},
        altitude=${altitude},
        orbit_model=${orbit_model},
        offline=${offline},
        time_sigma=${time_sigma},
        position_delay=${position_delay},
        corrections=${corrections},
        orbcomm_delay=${orbcomm_delay},
        motion=${motion},
        sensors=${sensors},
        check_gnss=${check_gnss},
        gnss=${gnss}.split(';'),
        signalk_token=${signalk_token},
        signalk=${signalk},
        on_alarm=${on_alarm},
        chrony=${chrony},
        nmea=${nmea}.split(';'),
        nmea_talker=${nmea_talker},
        web=${web},
        tiles=${tiles},
        jsonl=${jsonl}.split(';'),
        geojson=${geojson}.split(';'),
        gpx=${gpx}.split(';'),
        kml=${kml}.split(';'),
        report=${report},
        residuals=${residuals},
        save=${save},
        text=${text}.split(';'),
        solver=${solver},
        grid_level=${grid_level},
        truth=${truth},
        filter_start=${filter_start})
  callbacks:
  - set_samp_rate(${samp_rate})
  - set_center_freq(${center_freq})
  - set_orbit_model(${orbit_model})
  - set_height(${height}, ${altitude})
documentation: |-
  The whole receiver in one block, with every option and every output of leonav live. The band decides which signal it hears. With the Start Time now, it keeps its state for the next run, and its results go on while the radio is silent.

  Input: complex samples; or the observations of an Observation Source, or of several front ends.

  Outputs: fixes, and observations. The display, the Live Page and the Report Sink take both.

  GENERAL
  Input: what is wired to it.
  Sample Rate (S/s): 0 takes it from the stream's tags.
  Center Frequency (Hz): 0 takes it from the stream's tags. Iridium is at 1616 to 1626.5 MHz; Orbcomm is at 137 to 138 MHz.
  Start Time (UTC): now for a radio. Otherwise the first sample's, as ISO 8601 or Unix seconds; empty takes it from the rx_time tag. It may be wrong or unknown if headers can be read, since they give the time.
  Obey Stream Tags: a typed rate or frequency wins over the first tags, and later tags move it. Turned off, retunes and lost samples go unnoticed.
  Known Error (ppm): the oscillator's, positive if it runs fast, and needed only beyond about 35 ppm. With 0, a radio starts from what earlier runs measured.
  Element Sets: element sets in any form, or none for the orbits that the satellites broadcast (default: Iridium NEXT's from CelesTrak).
  Near (deg, deg, km): the antenna is within that distance of this place, or within 50 km; on a live run, last takes the last fix.
  Height over Ellipsoid (m): a known height above the WGS-84 ellipsoid.
  Height over Sea Level (m): a known height above sea level.

  ORBITS AND TIME
  Orbit Model: refined restores the gravity that SGP4 omits.
  Offline: never use the network.
  Start Time Sigma (s): how well the input's start is known, one sigma; time from the sky overrides it.
  Position Delay (s): how long before its burst a ring alert's position holds; None measures it.
  Corrections: a base station's file, or its tcp://HOST:PORT.
  Orbcomm Delay (s): how long before it is sent an ephemeris of Orbcomm holds (default: as estimated).

  UNDER WAY
  Motion: a boat or a car has sensors; a ship holds its course and speed.
  Sensors: speed and heading: a file, a serial port as /dev/ttyUSB0[:BAUD], tcp://HOST:PORT, udp://HOST:PORT, gpsd://HOST:PORT, or a Signal K server's http://HOST:PORT.
  GNSS to Check: a GNSS receiver's positions, from such a source, to be judged and never used.
  GNSS to Use: a GNSS receiver's positions, from such a source, used while they agree; give one for each receiver, the best first. Several are parted by semicolons.
  Signal K Token: a file with a Signal K server's access token; if there is no such file, access is requested and the token is kept there.
  Signal K: a Signal K server, which gets our position and alarms, and gives the sensors and GNSS unless other options do.

  OUTPUTS
  Alarm Command: a program to run, with no shell, when an alarm rises or clears.
  Socket of chronyd: give the sky's time to the SOCK reference clock that chronyd has at this path.
  NMEA: write NMEA to a file or a port, serve it on tcp://HOST:PORT or send it to udp://HOST:PORT. Several are parted by semicolons.
  NMEA Talker: begins each sentence.
  Live Page: serve the live page on PORT or HOST:PORT; with no host it is loopback.
  Chart Tiles: a chart for its map: FILE.mbtiles, or https://HOST/{z}/{x}/{y}.png.

  FILES
  JSON Lines: write every result as a line of JSON. Several are parted by semicolons.
  GeoJSON: keep the latest result, and any track, as GeoJSON. Several are parted by semicolons.
  GPX: keep the latest result, and any track, as GPX. Several are parted by semicolons.
  KML: keep the latest result, and any track, as KML. Several are parted by semicolons.
  Report: one page with a map, the alarms' history and charts, written at the end.
  Residuals: write each observation's satellite and residual.
  Observation Table: keep the observation table as it grows; a FOLDER/ gets one for each day.
  Text: write the results, the warnings and the alarms in words. Several are parted by semicolons.

  SOLVER
  Solver: the filter that gives the fix; lsm is least squares alone.
  GeoSOT Level: the first guess's finest GeoSOT level.
  Truth (deg, deg, m): where the antenna really was, or a file with its track; results gain error_m.
  Filter Start: where the filter begins: at the least-squares solution, or as in the paper at the first guess's cell of the grid.
file_format: 1
