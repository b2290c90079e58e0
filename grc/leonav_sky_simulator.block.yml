# Written by leonav.blocks.companion. Change it there.
id: leonav_sky_simulator
label: Sky Simulator
category: '[LEO Navigation]/Sources'
flags:
- python
- throttle
parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: 600e3
- id: center_freq
  label: Center Frequency (Hz)
  dtype: real
  default: 1626.05e6
- id: site
  label: Site (deg, deg, m)
  dtype: real_vector
  default: (48.1372, 11.5756, 570.0)
- id: duration
  label: Duration (s)
  dtype: real
  default: '600'
- id: start_time
  label: Start Time (UTC)
  dtype: string
  default: '2026-06-21T12:00:00Z'
  category: Scene
  hide: ${ 'part' if start_time == '2026-06-21T12:00:00Z' else 'none' }
- id: tle
  label: Element Sets
  dtype: file_open
  default: ''
  category: Scene
  hide: ${ 'part' if tle == '' else 'none' }
- id: oscillator
  label: Oscillator
  dtype: enum
  default: '''tcxo'''
  category: Scene
  options:
  - '''gpsdo'''
  - '''tcxo'''
  - '''crystal'''
  option_labels:
  - GPSDO
  - TCXO
  - Crystal
  hide: ${ 'part' if str(oscillator) == "'tcxo'" else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  category: Scene
  hide: ${ 'part' if seed == 0 else 'none' }
- id: motion
  label: Motion
  dtype: enum
  default: '''static'''
  category: Scene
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
- id: instruments
  label: Instruments' Log
  dtype: file_save
  default: ''
  category: Scene
  hide: ${ 'part' if instruments == '' else 'none' }
- id: faults
  label: Faults
  dtype: string
  default: ''
  category: Scene
  hide: ${ 'part' if faults == '' else 'none' }
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ 9600 <= samp_rate <= 6.4e+07 }
- ${ 0 < duration }
- ${ 'Start Time (UTC) must be ISO 8601 or Unix seconds' and ('leonav' not in globals() or leonav.accepts('time', start_time)) }
- ${ seed == 0 or 0 <= seed }
- ${ 'Faults must be names from the list of simulated faults' and ('leonav' not in globals() or leonav.accepts('faults', faults)) }
- ${ len(site) == 3 and abs(site[0]) <= 90 and abs(site[1]) <= 360 }
- ${ center_freq == 0 or 1584e6 < center_freq < 1658.5e6 or 127e6 < center_freq < 148e6 }
- ${ 'The rate and the frequency must be in a band that holds a signal' and ('leonav' not in globals() or leonav.accepts('band', (samp_rate, center_freq))) }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.sky_simulator(
        samp_rate=${samp_rate},
        center_freq=${center_freq},
        site=${site},
        duration=${duration},
        start_time=${start_time},
        tle=${tle},
        oscillator=${oscillator},
        seed=${seed},
        motion=${motion},
        instruments=${instruments},
        faults=${faults})
documentation: |-
  Makes the samples that a receiver would hear: true waveforms in noise, with each transmitter's offset and the receiver's oscillator. It runs as fast as it is read.

  Output: complex samples, with tags that give their rate and their frequency. They also give the time.

  GENERAL
  Sample Rate (S/s): a wider band takes longer.
  Center Frequency (Hz): it decides whose sky is simulated.
  Site (deg, deg, m): latitude, longitude, and height above the WGS-84 ellipsoid.
  Duration (s): the time to simulate.

  SCENE
  Start Time (UTC): the first sample's.
  Element Sets: the satellites to fly. Empty flies a nominal constellation; then give the receiver none for its own.
  Oscillator: the receiver's kind.
  Seed: that of all that is random.
  Motion: the site is then where the voyage begins.
  Instruments' Log: a file to write, with the NMEA of the sensors and of a GNSS receiver on board.
  Faults: any of the simulated faults, such as gnss-spoof, with commas between them.
file_format: 1
