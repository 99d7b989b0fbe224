def test_load_that_the_schedule_sheds_is_told_apart_from_what_the_power_flow_finds(pgm, study):
    profile = [{"period": period, "factor": 0.5} for period in (1, 2, 3)]
    jobs = [{"unit": unit, "duration": 1, "start": 2} for unit in ("cheap", "dear")]
    out = pgm("check", study(demand_profile=profile, maintenance=jobs)).out
    assert "The schedule itself leaves load unsupplied in day 2." in out
    assert "No other violation found." in out
