"""The studies: solve, front, validate, schedule, sweep and loss coefficients."""
