"""The graph type, and one module per source of edges. Knows no p-values."""
