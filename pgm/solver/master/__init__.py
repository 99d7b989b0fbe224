"""The choice of schedule against the realisations seen so far, which gives the lower bound."""
