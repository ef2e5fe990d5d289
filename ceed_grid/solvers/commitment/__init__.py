"""Which units run: a mixed-integer program on a linear network, and its corrections from the AC network."""
