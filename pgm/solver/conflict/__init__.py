"""Why no schedule exists: a set of the user's rules that cannot all hold, with none to spare."""

import xarray as xr

from pgm.model import Extra
from pgm.solver.conflict.rulebook import read_rulebook
from pgm.solver.conflict.search import smallest_conflict
from pgm.solver.conflict.wording import in_words
from pgm.solver.control import Control


def find_conflict(data: xr.Dataset, control: Control, extra: Extra | None = None) -> tuple[str, ...]:
    """The conflict in the planner's words, a rule to a sentence. Empty if the rules can all hold.

    If the search runs out of time, the rules still conflict but some may be spare.
    """
    rulebook = read_rulebook(data, extra)
    return in_words(data, [rulebook.rules[number] for number in smallest_conflict(rulebook, control)])
