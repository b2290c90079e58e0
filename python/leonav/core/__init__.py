"""What every other package shares: records, findings, errors, constants and time."""
