"""Datasets, their files and their statistics."""
