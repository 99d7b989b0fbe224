"""The 8,760 hours of a four-bus PyPSA-Eur network, with its links, hydro and pumped storage."""

from pathlib import Path

import pandas as pd

import pgm

NETWORK = Path(__file__).resolve().parents[2] / "shared" / "data" / "networks" / "eur_base_s_4_elec.nc"
WEEKS = {"nuclear": 6, "lignite": 4, "coal": 4, "CCGT": 3}


def study() -> pgm.Study:
    """Every hour is kept, as storage needs them in order.

    A generator there is a whole fleet of one kind, so its outage takes a fifth of it. The weeks are stand-ins.
    """
    plain = pgm.Study(NETWORK, horizon={"blocks": "all"})
    weeks = plain.data["unit_carrier"].to_series().map(WEEKS).dropna().astype(int)
    return plain.replace({"maintenance": pd.DataFrame({"unit": weeks.index, "duration": weeks.values, "derate": 0.2})})
