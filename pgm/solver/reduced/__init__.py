"""Reduced LPs: a period's dispatch as one small dense matrix, in which compiled code costs a set of outages.

The Lagrangian cuts and the exact annealing each cost some hundred thousand sets in this way.
"""
