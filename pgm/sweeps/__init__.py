"""Solving a study at every point of a grid of its keys."""

from pgm.sweeps.run import SweepPoint, sweep

__all__ = ["SweepPoint", "sweep"]
