"""Equilibria, bifurcations and phase planes."""
