"""The lower bound where the adversary's worst attacks go wherever a few jobs are out. Those jobs are *critical*.

The relaxation escapes a pattern by spreading such an outage over more periods than the budgets reach. A policy takes
most of that gain away, local policies take what overlapping outages gain, and branching on the ranges of the job's
starts takes the rest. That branching also serves where a spread outage blunts every attack a little, and a whole one
would be avoided.
"""
