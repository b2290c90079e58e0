"""The Kalman filters and batch least squares, for any model."""
