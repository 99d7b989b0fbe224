"""What an AC power flow by either tool hands back."""

from typing import NamedTuple, Protocol

import pandas as pd

from pgm.converters.operation import Operation

# For buses that have no limits of their own.
LOWEST_VOLTAGE, HIGHEST_VOLTAGE = 0.9, 1.1
# Per unit of 1 MVA. It stands in for a reactance of 0, which a DC flow allows outside a loop and an AC flow nowhere.
LEAST_REACTANCE = 1e-6


class AcState(NamedTuple):
    buses: pd.DataFrame
    """By label: `voltage` (NaN where nothing supplies the bus), `low` and `high`, in per unit."""
    branches: pd.DataFrame
    """By label: `loading` and `limit`, in per cent. After the loss of a line the limit is the emergency one."""


class PowerFlow(Protocol):
    operation: Operation
    notes: list[str]
    """What was assumed or left out."""

    def run(self, step: int, lost_line: str | None) -> AcState | None:
        """The state at one step of the conditions with one more line out, or None if the flow does not converge."""
