"""A convex relaxation of the AC network, and the bounds and certificates that come from it."""
