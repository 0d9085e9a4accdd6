"""Summary statistics in. Knows no graph."""
