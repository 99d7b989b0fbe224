"""Each tool's network as one grid dataset, and results back. No other part of pgm knows PyPSA or pandapower.

The tools take seconds to import, so each is imported only when one of its networks is met.
"""

from pgm.converters.description import describe
from pgm.converters.reading import read_network
from pgm.converters.results import apply_result

__all__ = ["apply_result", "describe", "read_network"]
