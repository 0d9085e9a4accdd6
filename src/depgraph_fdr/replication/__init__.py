"""Replication: look the signals up in a second study, and test them there."""
