"""The papers' methods on an AC network, where their operators alone find no feasible point."""
