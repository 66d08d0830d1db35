"""Brian2 groups, synapses, monitors and the exact step."""
