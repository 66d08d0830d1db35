"""What users declare: cells, projections and circuits, with their checks."""
