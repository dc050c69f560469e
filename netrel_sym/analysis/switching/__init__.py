"""The figures that a utility measures, for a network with devices: by feeder, by fault and by site."""
