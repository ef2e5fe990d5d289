"""Set two outcomes side by side."""
