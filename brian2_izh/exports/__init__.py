"""Mean fields as text for XPPAUT, AUTO-07p, LaTeX and Brian2."""
