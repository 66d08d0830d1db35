"""A group of cells: its integration step, its spikes, its input and the checks of its run."""
