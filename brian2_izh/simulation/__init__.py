"""One run of a network, a mean field or a hybrid, here or as an exported project."""
