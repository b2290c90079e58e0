# Written by leonav.blocks.companion. Change it there.
id: leonav_ickf_positioner
label: ICKF Positioner
category: '[LEO Navigation]/Stages'
flags:
- python
parameters:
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
- domain: message
  id: in
  optional: true
outputs:
- domain: message
  id: out
  optional: true
asserts:
- ${ height is None or -1000 <= height <= 50000 }
- ${ altitude is None or -1000 <= altitude <= 50000 }
- ${ 'Sensors must be a file or tcp://HOST:PORT or udp://HOST:PORT or gpsd://HOST:PORT or http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('instruments', sensors)) }
- ${ 'GNSS to Check must be a file or tcp://HOST:PORT or udp://HOST:PORT or gpsd://HOST:PORT or http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('instruments', check_gnss)) }
- ${ 'GNSS to Use must be a file or tcp://HOST:PORT or udp://HOST:PORT or gpsd://HOST:PORT or http://HOST:PORT' and ('leonav' not in globals() or leonav.accepts('instruments', gnss)) }
- ${ 1 <= grid_level <= 32 }
- ${ 'Truth (deg, deg, m) must be LAT,LON,H or a file' and ('leonav' not in globals() or leonav.accepts('truth', truth)) }
- ${ 'Give only one height' and (height is None or altitude is None) }
- ${ 'GNSS to Use is checked too' and (not gnss or check_gnss in ('', gnss)) }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.ickf_positioner(
        height=${height},
        altitude=${altitude},
        motion=${motion},
        sensors=${sensors},
        check_gnss=${check_gnss},
        gnss=${gnss}.split(';'),
        signalk_token=${signalk_token},
        solver=${solver},
        grid_level=${grid_level},
        truth=${truth},
        filter_start=${filter_start})
  callbacks:
  - set_height(${height}, ${altitude})
documentation: |-
  Finds the position of a receiver, from cold, and keeps improving it.

  Input: the Satellite Matcher's messages.

  Output: a fix with every two seconds of bursts, or every second under way, or the reason that there is none.

  GENERAL
  Height over Ellipsoid (m): a known height above the WGS-84 ellipsoid.
  Height over Sea Level (m): a known height above sea level.

  UNDER WAY
  Motion: a boat or a car has sensors; a ship holds its course and speed.
  Sensors: speed and heading: a file, a serial port as /dev/ttyUSB0[:BAUD], tcp://HOST:PORT, udp://HOST:PORT, gpsd://HOST:PORT, or a Signal K server's http://HOST:PORT.
  GNSS to Check: a GNSS receiver's positions, from such a source, to be judged and never used.
  GNSS to Use: a GNSS receiver's positions, from such a source, used while they agree; give one for each receiver, the best first. Several are parted by semicolons.
  Signal K Token: a file with a Signal K server's access token; if there is no such file, access is requested and the token is kept there.

  SOLVER
  Solver: the filter that gives the fix; lsm is least squares alone.
  GeoSOT Level: the first guess's finest GeoSOT level.
  Truth (deg, deg, m): where the antenna really was, or a file with its track; results gain error_m.
  Filter Start: where the filter begins: at the least-squares solution, or as in the paper at the first guess's cell of the grid.
file_format: 1
