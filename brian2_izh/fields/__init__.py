"""The values that a parameter can take: numbers, distributions, stimuli and noise."""
