"""Mean fields and their exports."""
