"""The graph-adapted procedures. Begin at solver.py.

docs/algorithm.md explains the terms, and states the bounds that the code names, such as (B3).
"""
