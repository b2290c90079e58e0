"""What the positioner needs only for a receiver that moves."""
