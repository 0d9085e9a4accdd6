"""A result in; table, summary, terminal text and HTML out."""
