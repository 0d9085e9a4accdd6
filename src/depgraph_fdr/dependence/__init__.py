"""The edges among the rows of a study. Never sees a p-value."""
