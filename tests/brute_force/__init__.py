"""Exact answers for small studies, by enumeration. Nothing here imports pgm."""
