"""The filters and least squares, which know no state or measurement by name."""
