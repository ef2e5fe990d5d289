"""The commands, one module each, and the search that they share."""
