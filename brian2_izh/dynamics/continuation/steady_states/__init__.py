"""Equilibria: their branches, their eigenvalues, and their bifurcations in two parameters."""
