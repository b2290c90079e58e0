# Written by leonav.blocks.companion. Change it there.
id: leonav_observation_merge
label: Observation Merge
category: '[LEO Navigation]/Stages'
flags:
- python
parameters:
- id: inputs
  label: Inputs
  dtype: int
  default: '2'
  hide: ${ 'part' if inputs == 2 else 'none' }
inputs:
- domain: message
  id: in
  optional: true
  multiplicity: ${ inputs }
outputs:
- domain: message
  id: out
  optional: true
asserts:
- ${ 2 <= inputs <= 8 }
templates:
  imports: from gnuradio import leonav
  make: |-
    leonav.observation_merge(
        inputs=${inputs})
documentation: |-
  Joins the observations of several sources in order of time, on the earliest one's clock. It waits for a slow file, and does not wait for a dead radio.

  Inputs: one for each source's observations and its ticks.

  Inputs: the number of sources.
file_format: 1
