"""The limits and the upper iterates of a small problem, with sets as integers.

One locus has few independent signals, so each mask changes the count by much, and the tables of
floors say little. Here a mask is given by the vertices that it leaves alive. Those are cut down to
what may still be rejected (B6), which makes most masks equal.
"""
