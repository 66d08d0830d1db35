"""Limit cycles: collocation, their branches, and their bifurcations in one and two parameters."""
