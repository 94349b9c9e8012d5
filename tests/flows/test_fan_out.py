from gms_flows.fan_out import Tally


def test_time_left_counts_each_method_at_its_own_pace():
    tally = Tally({"ds2": 100, "de": 50, "milp": 2}, forecast_s={"milp": 60})
    tally.add("ds2", 100, seconds=1)
    assert tally.describe(slots=2) == "100 of 152"
    tally.add("de", 10, seconds=20)
    assert tally.seconds_left(slots=2) == (40 * 2 + 2 * 60) / 2
    assert tally.describe(slots=2) == "110 of 152, about 0:01:40 left"
