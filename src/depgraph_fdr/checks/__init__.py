"""Checks of what the guarantee assumes: valid p-values, and a panel that fits."""
