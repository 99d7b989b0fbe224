"""The checker's rules: those of the maintenance table, and those that bind several jobs."""
