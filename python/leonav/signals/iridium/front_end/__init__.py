"""From samples to observations: detection, demodulation and frequency estimation."""
