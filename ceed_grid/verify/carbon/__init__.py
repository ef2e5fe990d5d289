"""Where each pollutant goes along the AC flows, by proportional sharing. docs/carbon-tracing.md gives the method."""
