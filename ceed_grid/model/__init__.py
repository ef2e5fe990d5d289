"""Units, curves, objectives, limits, results and errors: arrays and plain data."""
