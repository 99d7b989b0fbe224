"""Data in a PyPSA network that PyPSA itself passes over, most often because of a slip in a name."""

import re
from difflib import get_close_matches
from typing import Any

from pgm.converters.draft import Draft

_KINDS = ("buses", "loads", "generators", "lines", "transformers", "links", "storage_units", "stores")
# The attributes whose loss would change a dispatch most.
_WATCHED = (
    *("p_nom", "s_nom", "e_nom", "v_nom", "p_set", "p_max_pu", "p_min_pu", "s_max_pu", "x", "r", "length"),
    *("marginal_cost", "efficiency", "max_hours", "inflow", "active", "num_parallel"),
)


def note_strays(draft: Draft, network: Any) -> None:
    for kind in _KINDS:
        component = network.components[kind]
        known, names = component.defaults.index, component.static.index.unique(-1)
        watched = {_plain(attribute): attribute for attribute in _WATCHED if attribute in known}
        for column in component.static.columns.difference(known):
            if meant := _meant(column, watched):
                draft.notes.append(f"The column {column!r} of {kind} is left out. PyPSA calls it {meant}.")
        for attribute, frame in component.dynamic.items():
            if frame.empty:
                continue
            if attribute in known:
                absent = frame.columns.unique(-1).difference(names)
                text = f"Left out of {kind}-{attribute}, as {kind} has no such name: {{}}."
                draft.note(text, "column", absent if _is_input(component, attribute) else [])
            elif meant := _meant(attribute, watched, cutoff=0.8):
                draft.notes.append(f"The series {attribute!r} of {kind} is left out. PyPSA calls it {meant}.")


def _is_input(component: Any, attribute: str) -> bool:
    return str(component.defaults.at[attribute, "status"]).startswith("Input")


def _meant(heading: object, watched: dict[str, str], cutoff: float = 0.9) -> str | None:
    """A heading that adds to an attribute's name, as p_nom_old does, is the user's own."""
    plain = _plain(heading)
    close = [name for name in get_close_matches(plain, watched, 1, cutoff) if plain == name or name not in plain]
    return watched[close[0]] if close else None


def _plain(heading: object) -> str:
    """Without case, spacing, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", str(heading).lower())
