"""From measured frequencies to a position."""
