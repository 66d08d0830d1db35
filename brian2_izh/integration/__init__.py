"""Steps a `System` through time."""
