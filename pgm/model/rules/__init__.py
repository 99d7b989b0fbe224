"""The planner's rules, each written once for every method."""
