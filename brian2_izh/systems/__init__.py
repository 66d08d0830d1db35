"""Differential equations in symbolic form, and their exact derivatives."""
