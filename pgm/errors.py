"""What can go wrong, in the kinds that a caller tells apart."""


class PgmError(Exception):
    """The base of every error that pgm raises on purpose."""


class InputError(PgmError, ValueError):
    """Bad input. Each fault names its file, field and value."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class InfeasibleError(PgmError):
    """No schedule keeps the rules. `conflict` is a set of them that cannot all hold, with none to spare."""

    def __init__(self, *conflict: str) -> None:
        super().__init__(*conflict)
        self.conflict = conflict

    def __str__(self) -> str:
        return "\n  - ".join(["No schedule keeps all of these rules:", *self.conflict])


class StoppedError(PgmError):
    """The time limit or an interruption came before any schedule was found."""


class StudyWarning(UserWarning):
    """Something in the input was assumed or left out."""
