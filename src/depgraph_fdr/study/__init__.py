"""Which rows are tested, and with which p-values."""
