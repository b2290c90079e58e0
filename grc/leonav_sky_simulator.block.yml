id: leonav_sky_simulator
label: Sky Simulator
category: '[LEO Navigation]/Sources'
flags: [python, throttle]

parameters:
-   id: samp_rate
    label: Sample Rate (S/s)
    dtype: real
    default: 600e3
-   id: center_freq
    label: Center Frequency (Hz)
    dtype: real
    default: 1626.05e6
-   id: site
    label: Site (deg, deg, m)
    dtype: real_vector
    default: (48.1372, 11.5756, 570)
-   id: start_time
    label: Start Time (UTC)
    dtype: string
    default: '2026-06-21T12:00:00Z'
    hide: part
-   id: duration
    label: Duration (s)
    dtype: real
    default: '600'
-   id: tle
    label: Element Sets
    dtype: file_open
    default: ''
    hide: part
-   id: oscillator
    label: Oscillator
    dtype: enum
    default: "'tcxo'"
    options: ["'tcxo'", "'crystal'", "'gpsdo'"]
    option_labels: [TCXO, Crystal, GPSDO]
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: motion
    label: Motion
    dtype: enum
    default: "'static'"
    options: ["'static'", "'boat'", "'car'", "'ship'"]
    option_labels: [At rest, Boat, Car, Ship]
    hide: ${ 'part' if 'static' in str(motion) else 'none' }
-   id: instruments
    label: Instruments' Log
    dtype: file_save
    default: ''
    hide: ${ 'none' if instruments else 'part' }

outputs:
-   domain: stream
    dtype: complex

asserts:
- ${ 9600 <= samp_rate <= 64e6 }
- ${ 1.58e9 < center_freq < 1.66e9 or 127e6 < center_freq < 148e6 }
- ${ len(site) == 3 and abs(site[0]) <= 90 }
- ${ duration > 0 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import leonav
    make: |-
        leonav.sky_simulator(
            samp_rate=${samp_rate},
            center_freq=${center_freq},
            site=${site},
            start_time=${start_time},
            duration=${duration},
            tle=${tle},
            oscillator=${oscillator},
            seed=${seed},
            motion=${motion},
            instruments=${instruments})

documentation: |-
    Makes the samples that a receiver would hear: true Iridium waveforms in noise, with
    each transmitter's offset and the receiver's oscillator. It runs as fast as it is read.

    Output: complex samples, with rx_time, rx_rate and rx_freq tags at the start.

    Center Frequency: near 137 MHz the sky is Orbcomm's.
    Site: latitude, longitude, and height above the ellipsoid.
    Element Sets: a TLE or OMM file. Empty flies a nominal constellation; then give the receiver
    "none" for its element sets.
    Motion: the site is then where the voyage begins.
    Instruments' Log: a file to write, with the NMEA of the sensors and of a GNSS receiver on board.

file_format: 1
