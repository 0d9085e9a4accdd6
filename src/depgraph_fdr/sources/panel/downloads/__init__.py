"""Find the panel in a download, or say how to make it readable."""
