"""A circuit over a grid of parameters and seeds."""
