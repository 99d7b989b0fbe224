"""The worst that can happen to a schedule: finding it, and proving that nothing is worse."""
