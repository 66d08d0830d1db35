"""One run of a network, a mean field or a mixture, here or as an exported project."""
