"""The papers' methods, and what they share of DEAP."""
