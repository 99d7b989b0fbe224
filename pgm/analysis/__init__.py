"""Verdicts on a schedule: the rules it breaks, its adequacy, its AC feasibility."""
