import pytest

from gms.report import wording


@pytest.mark.parametrize(
    ("write", "value", "text"),
    [
        (wording.objective, 71.27795, "71.278"),
        (wording.objective, 0.0069391, "0.0069391"),
        (wording.objective, 13_664_879.4, "13,664,879"),
        (wording.objective, None, "-"),
        (wording.percent, 0.000428, "0.043%"),
        (wording.percent, 1e-13, "0%"),
        (wording.percent_at_most, 0.0001004, "0.011%"),
        (wording.percent_at_most, 0.07, "7.0%"),
        (wording.percent_at_most, 0.121, "13%"),
        (wording.percent_at_most, 1.1e-8, "0.0001%"),
        (wording.gap, 1.1e-8, "<0.0001%"),
        (wording.gap, 0, "0%"),
        (wording.seconds, 0.00099, "0.001"),
        (wording.change, 0.0123, "+1.2%"),
        (wording.change, -0.25, "-25%"),
        (wording.share, 0.001, "<1%"),
        (wording.share, 0.999, ">99%"),
        (wording.share, 1, "100%"),
        (wording.short_count, 999_700, "1M"),
        (wording.short_count, 47_104, "47.1k"),
    ],
)
def test_numbers_keep_their_meaning_when_rounded(write, value, text):
    assert write(value) == text


def test_a_long_list_counts_what_it_leaves_out():
    assert wording.listed(list("abcde"), 3) == "a, b and 3 more"


def test_a_long_name_keeps_both_ends_on_one_line():
    assert wording.shortened("north\n" + "x" * 90 + "2027", 12) == "north …x2027"


def test_shortened_names_stay_distinct_and_keep_their_values():
    grid = [f"vfsa cooling=1.5 divider={d} max_iterations=9 max_items=2" for d in (10, 20)]
    short = list(wording.distinct(grid, 50).values())
    assert short[1] == "vfsa coo=1.5 div=20 max_iterations=9 max_items=2"
    alike = [f"{'a' * 40}{number}{'z' * 40}" for number in range(12)]
    for names in (grid, alike):
        short = list(wording.distinct(names, 16).values())
        assert len(set(short)) == len(names) and max(map(len, short)) <= 16
