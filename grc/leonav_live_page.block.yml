# Written by leonav.blocks.companion. Change it there.
id: leonav_live_page
label: Live Page
category: '[LEO Navigation]/Sinks'
flags:
- python
parameters:
- id: address
  label: Address
  dtype: string
  default: '8080'
- id: tiles
  label: Chart Tiles
  dtype: string
  default: ''
  hide: ${ 'part' if tiles == '' else 'none' }
inputs:
- domain: message
  id: fixes
  optional: true
- domain: message
  id: observations
  optional: true
asserts:
- ${ 'Address must be PORT or HOST:PORT' and ('leonav' not in globals() or leonav.accepts('page', address)) }
- ${ len(address) > 0 }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.live_page(
        address=${address},
        tiles=${tiles})
documentation: |-
  Serves a page for a browser or a phone, with the position on a map, the alarms and the sky. It stays up until the program ends.

  Inputs: the receiver's two outputs.

  Address: serve the live page on PORT or HOST:PORT; with no host it is loopback.
  Chart Tiles: a chart for its map: FILE.mbtiles, or https://HOST/{z}/{x}/{y}.png.
file_format: 1
