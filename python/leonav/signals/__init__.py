"""One folder for each kind of signal: its carriers, its waveform and its receiver."""
