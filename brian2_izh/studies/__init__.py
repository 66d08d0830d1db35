"""Many runs as one: comparisons, sweeps, f–I curves and repeats."""
