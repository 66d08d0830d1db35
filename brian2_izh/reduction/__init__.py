"""Derives the mean field of a circuit."""
