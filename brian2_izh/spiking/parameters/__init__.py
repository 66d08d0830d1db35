"""Turns the values of parameters, such as distributions and stimuli, into a group's variables."""
