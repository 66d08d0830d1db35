"""The Lorentzian reduction, with its classes and its series for Normal spreads and noise."""
