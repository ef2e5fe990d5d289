"""Network formats into pandapower nets."""
