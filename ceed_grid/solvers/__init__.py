"""The methods. Each takes a `Problem` and a `Run`, and gives `Solution`s."""
