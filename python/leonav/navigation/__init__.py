"""The positioner, which joins estimation and integrity, and the choice between it and GNSS."""
