"""The network as arrays: power flows, limits, outages, loss coefficients and the replay."""
