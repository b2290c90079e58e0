"""The Earth's shape, its sea level and its magnetic field."""
