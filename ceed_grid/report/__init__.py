"""Tables, plots, the HTML page and the `--out` folder."""
