"""What radios and blocks both need of GNU Radio."""
