"""pandapower networks in, and schedules back."""
