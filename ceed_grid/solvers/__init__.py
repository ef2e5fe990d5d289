"""One module a method. All take a `Problem` and a `Run`, and give `Solution`s."""
