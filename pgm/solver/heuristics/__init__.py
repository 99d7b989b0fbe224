"""Good schedules, by rounding and by local search. Nothing here bears on a bound."""
