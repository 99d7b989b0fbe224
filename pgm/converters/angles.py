"""Limits on the angle across a branch, which in a DC flow are limits on its power."""

import numpy as np
from numpy.typing import ArrayLike

from pgm.arrays import Floats
from pgm.converters.draft import Draft


def limit_angles(draft: Draft, low: ArrayLike, high: ArrayLike) -> None:
    """Tighten the ratings to the angle limits, in degrees. A rating is the same both ways, so the looser way counts."""
    branches, rating = draft.labels("branch"), draft["rating"]
    forward, backward = _power(draft, high), -_power(draft, low)
    looser = np.maximum(forward, backward)
    draft.note("Angle limits lower the rating of {}.", "branch", branches, looser < rating)
    lopsided = (np.minimum(forward, backward) < rating) & (forward != backward)
    draft.note("The angle limits of {} differ by direction: the tighter one is left out.", "branch", branches, lopsided)
    draft["rating"] = np.minimum(rating, looser)


def _power(draft: Draft, degrees: ArrayLike) -> Floats:
    return np.asarray(np.abs(draft["susceptance"]) * (np.radians(degrees) - draft["phase_shift"]))
