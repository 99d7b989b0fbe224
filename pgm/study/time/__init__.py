"""The horizon, cut into periods and load blocks."""
