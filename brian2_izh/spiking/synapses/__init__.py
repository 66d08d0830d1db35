"""Synapses between groups: their activation, their plasticity, their delays and connections."""
