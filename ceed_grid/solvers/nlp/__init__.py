"""The nonlinear program, and the local solvers for it."""
