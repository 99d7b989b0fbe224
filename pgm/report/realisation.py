"""The worst realisation in words."""

import pandas as pd

from pgm.words import counted, listed, percent, period_list, plural

_SENTENCES = {
    "line_outage": ("line", "Line {name} fails in {when}."),
    "unit_outage": ("unit", "Unit {name} fails in {when}."),
    "demand": ("bus", "Demand at bus {name} is {change} in {when}."),
    "renewables": ("unit", "The availability of {name} is {change} in {when}."),
    "inflow": ("reservoir", "The inflow of {name} is {change} in {when}."),
    "microgrid_capacity": ("bus", "Microgrid capacity at bus {name} is {change} in {when}."),
    "microgrid_cost": ("bus", "Microgrid cost at bus {name} is {change} in {when}."),
}
_MOST_ONE_BY_ONE = 6


def realisation_in_words(changes: pd.DataFrame, word: str) -> list[str]:
    """A sentence for each element of `tables.realisation_table`, or one for a whole kind that has many."""
    sentences = []
    for (kind, _), rows in changes.groupby([changes["kind"], changes["change"] > 0], sort=False):
        noun, sentence = _SENTENCES[kind]
        elements = rows.groupby("element", sort=False)
        if elements.ngroups <= _MOST_ONE_BY_ONE or kind.endswith("outage"):
            sentences += [
                sentence.format(name=name, change=_change(own["change"]), when=period_list(own["period"], word))
                for name, own in elements
            ]
        else:
            sentences.append(_many(kind, noun, rows, word))
    return sentences


def _many(kind: str, noun: str, rows: pd.DataFrame, word: str) -> str:
    names = list(rows["element"].value_counts().index)
    subject = "Wind and solar availability" if kind == "renewables" else kind.replace("_", " ").capitalize()
    return (
        f"{subject} is {_change(rows['change'])} {len(rows)} times, at {counted(len(names), noun)}, "
        f"in {period_list(rows['period'], word)}; most often at {plural(noun, 2)} {listed(names[:3])}."
    )


def _change(changes: pd.Series) -> str:
    least, most = percent(changes.abs().min()), percent(changes.abs().max())
    size = least if least == most else f"{least} to {most}"
    return f"{size} {'higher' if changes.iloc[0] > 0 else 'lower'}"
