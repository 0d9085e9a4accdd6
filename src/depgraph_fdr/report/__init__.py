"""Results as tables, JSON, text, figures and a page."""
