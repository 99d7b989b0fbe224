"""Seeded random studies, solved through the public API and held against the brute force."""
