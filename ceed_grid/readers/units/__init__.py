"""Generator data, from a net and from tables, into a `Fleet`."""
