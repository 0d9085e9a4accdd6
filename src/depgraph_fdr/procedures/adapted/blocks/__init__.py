"""The procedures on a graph of a few disjoint cliques, such as whole chromosomes.

All the vertices of a block share one threshold, which depends only on how many levels the other
blocks hold under theirs. See "A few blocks" in docs/algorithm.md.
"""
