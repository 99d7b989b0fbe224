"""Lagrangian cuts, which reach the convex hull of a period's cost however many jobs it has.

`family` has the steps of a round. `ascent` finds the slopes, from the outages that `first_stage` wants, the weights of
`plays`, and each period's `proximal` step. `branch_and_cut` then proves the constants, and only that bears on a bound.
"""
