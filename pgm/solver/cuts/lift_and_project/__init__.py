"""Cuts for periods in which many jobs can be out, whose sets the hull cannot enumerate.

They work on a reduced LP of the dispatch, in which the jobs are columns.
"""
