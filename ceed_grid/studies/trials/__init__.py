"""Methods by seeds on an equal budget, and the statistics that compare them."""
