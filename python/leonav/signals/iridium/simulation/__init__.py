"""A simulated Iridium sky."""
