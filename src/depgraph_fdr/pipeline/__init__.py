"""The steps of each command, from its files to its outputs."""
