"""The report's figures. Only a run with a report imports them, since matplotlib is slow to load."""
