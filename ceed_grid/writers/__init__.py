"""A solved case, written into the file that it came from."""
