"""The families of cuts that raise the master's bound, and the pool that they share. Workers import these modules."""
