"""From observations to measurements: tracks, system time, pseudoranges and orbits."""
