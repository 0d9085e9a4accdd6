"""The command line's options, each declared once. Each is also a keyword of `analyze`."""
