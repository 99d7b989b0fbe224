"""The margins that make up for floating point. The absolute ones are in the solver's own units (see `units.py`)."""

LP = 1e-7
"""HiGHS keeps rows, bounds and reduced costs to within this, and so costs to about this share."""
ROW = 1e-6
"""A flow limit or a rule that is broken by less than this holds."""
WHOLE = 1e-5
"""A start this close to 0 or 1 is whole."""
SAME_COST = 1e-10
"""Two costs that differ by this share are one cost."""
FINEST_GAP = 1e-9
"""A smaller relative gap is lost in the tolerances of the LPs."""
NEGLIGIBLE_MONEY = 1e-3
"""So is a gap of this much, where a typical period costs about ten million."""
