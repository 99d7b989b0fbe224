"""The search for the best schedule, and the proof of its bounds."""
