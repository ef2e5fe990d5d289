"""MATPOWER's `.m` and `.mat` files into pandapower nets, without running MATLAB."""
