"""Data association: which satellite sent each observation."""
