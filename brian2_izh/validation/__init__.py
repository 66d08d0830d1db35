"""The published results as runnable checks, which ``brian2-izh validate`` prints."""
