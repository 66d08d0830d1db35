"""Finds a first solution on each branch of a diagram, and has each branch followed once."""
