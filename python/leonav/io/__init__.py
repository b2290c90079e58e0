"""What comes in: recordings, logs, tables and sensors."""
