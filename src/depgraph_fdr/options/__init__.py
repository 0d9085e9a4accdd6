"""The options of a run, in one small frozen group for each step. Each is named as its flag is."""
