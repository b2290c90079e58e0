"""Signal processing that knows no particular signal."""
