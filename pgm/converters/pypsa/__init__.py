"""PyPSA networks in, and schedules back."""
