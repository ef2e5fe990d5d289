"""What every method takes and gives, and the limits on it. Methods and the verifier both build on this."""
