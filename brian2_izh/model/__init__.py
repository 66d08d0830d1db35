"""Descriptions: cells, distributions, stimuli and circuits."""
