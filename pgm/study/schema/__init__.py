"""The keys of a study, the kinds of value that they take, and their validation."""
