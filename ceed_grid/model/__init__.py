"""Units, curves, objectives, limits, options and errors: arrays and plain data."""
