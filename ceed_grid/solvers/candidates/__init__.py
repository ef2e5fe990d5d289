"""Decisions as vectors, evaluated in batches."""
