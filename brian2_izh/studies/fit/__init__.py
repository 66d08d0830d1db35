"""Fits of the parameters of a mean field to recorded means."""
