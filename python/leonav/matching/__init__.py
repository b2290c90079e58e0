"""Which satellite sent each observation, and when."""
