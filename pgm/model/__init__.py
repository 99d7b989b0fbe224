"""The optimisation model in linopy. docs/model.md gives each equation beside its run-time name."""

from pgm.model.full import full_model
from pgm.model.rules import Rule
from pgm.model.schedule import schedule_model
from pgm.model.seal import sealed_model
from pgm.model.user import user_rules

__all__ = ["Rule", "full_model", "schedule_model", "sealed_model", "user_rules"]
