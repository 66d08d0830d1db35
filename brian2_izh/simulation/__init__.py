"""Devices, the build cache, runs, sweeps and result files."""
