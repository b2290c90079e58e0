"""A minute's verdict on antenna, gain and oscillator."""
