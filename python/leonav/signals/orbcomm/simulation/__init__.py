"""A simulated Orbcomm sky."""
