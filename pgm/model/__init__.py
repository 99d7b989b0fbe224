"""The optimisation model in linopy. docs/model.md gives each equation beside its run-time name."""

from pgm.model.full import full_model
from pgm.model.schedule import Extra, schedule_model
from pgm.model.user import user_rules

__all__ = ["Extra", "full_model", "schedule_model", "user_rules"]
