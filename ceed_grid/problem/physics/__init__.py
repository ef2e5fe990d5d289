"""How power gets from the units to the load: a loss formula, the linear network, or the AC network."""
