"""The graph-adapted procedures. Begin at solver.py."""
