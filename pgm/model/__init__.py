"""The optimisation model in linopy. docs/model.md gives each equation beside its run-time name."""

from pgm.model.schedule import Extra, schedule_model

__all__ = ["Extra", "schedule_model"]
