"""What an AC power flow by either tool hands back."""

from typing import NamedTuple, Protocol

import pandas as pd

# For buses that have no limits of their own.
LOWEST_VOLTAGE, HIGHEST_VOLTAGE = 0.9, 1.1


class AcState(NamedTuple):
    buses: pd.DataFrame
    """By label: `voltage` in per unit (NaN where no unit supplies the bus), `low`, `high` and `demand` in MW."""
    branches: pd.DataFrame
    """By label: `loading` and `limit`, in per cent."""


class PowerFlow(Protocol):
    def run(self, step: int, lost_line: str | None) -> AcState | None:
        """The state at one step of the conditions with one more line out, or None if the flow does not converge."""
