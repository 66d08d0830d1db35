"""Comparison statistics, phase planes and continuation."""
