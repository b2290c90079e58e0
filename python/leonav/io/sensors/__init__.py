"""Speed logs, compasses and GNSS receivers."""
