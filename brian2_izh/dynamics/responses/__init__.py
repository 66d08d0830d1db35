"""How a trajectory responds to small perturbations: Lyapunov exponents and phase responses."""
