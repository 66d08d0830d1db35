"""Phase responses, Lyapunov exponents and fits."""
