"""The master problem, which chooses a schedule against the cuts found so far and so gives the lower bound."""
