"""MATPOWER case files, PGLib's included."""

from pgm.converters.matpower.case import parse
from pgm.converters.matpower.read import read

__all__ = ["parse", "read"]
