"""The spiking network: Brian2 groups, synapses and monitors, built from a declaration."""
