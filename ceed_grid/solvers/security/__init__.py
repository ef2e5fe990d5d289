"""Which outages bind, and which are given up. It is handed its solver."""
