"""How a trajectory answers small perturbations: Lyapunov exponents, and the adjoint of a cycle."""
