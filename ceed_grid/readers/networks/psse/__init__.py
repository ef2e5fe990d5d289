"""PSS/E's RAW files into pandapower nets."""
