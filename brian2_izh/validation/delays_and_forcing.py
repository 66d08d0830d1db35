"""Published diagrams of circuits with a delay or a periodic input."""
