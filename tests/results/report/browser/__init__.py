"""A package, so that the browsers close after its last test."""
