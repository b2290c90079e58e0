"""From associated measurements to a position. Nothing here knows a particular signal."""
