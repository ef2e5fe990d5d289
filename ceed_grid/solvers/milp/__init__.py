"""Discrete choices and proofs, on HiGHS: segments of curves, lower bounds and infeasibility."""
