"""LD between the variants of a reference: a panel, pair lists, matrices or a stored graph."""
