"""A case, options and a profile into a `Study` and its `Problem`."""
