"""Analyses of a model's dynamics: bifurcations, phase planes, responses and spike trains."""
