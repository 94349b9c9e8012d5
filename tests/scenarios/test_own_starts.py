"""What splitting and merging do to the dates that a replan stays near."""

import pytest

from gms.model import Case, Load, Outage, Unit
from gms.scenarios import make_scenario


def pair(*outages):
    """Each outage is its window, its own start, and whether it is locked."""
    made = tuple(
        Outage(name, name, 50, 1, *window, (1,), own_start=start, is_locked=is_locked)
        for name, (window, start, is_locked) in zip("ab", outages, strict=True)
    )
    units = (Unit("a", 50), Unit("b", 50))
    return Case("pair", units, made, Load((10,) * 6), request_blackouts=((6, 6),))


def test_parts_keep_their_outages_dates_and_lock():
    split = make_scenario(pair(((2, 2), 2, True), ((1, 5), 4, False)), diversity=2)
    assert [(o.own_start, o.is_locked) for o in split.outages] == [(2, True)] * 2 + [(4, False)] * 2
    assert split.request_blackouts == ((6, 6),)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (((2, 2), 2, False), ((2, 2), 2, False), (2, False)),
        (((1, 5), 2, False), ((1, 5), 2, False), (2, False)),
        (((1, 5), 2, False), ((1, 5), 3, False), (None, False)),
        (((1, 5), 2, False), ((1, 5), None, False), (None, False)),
        (((1, 5), 2, False), ((3, 3), 3, True), (3, True)),
        (((1, 3), 3, False), ((3, 5), 3, False), (3, True)),
    ],
)
def test_a_merged_outage_has_only_dates_that_its_members_share(first, second, expected):
    for case in (pair(first, second), pair(second, first)):
        (merged,) = make_scenario(case, diversity=0.5).outages
        assert (merged.own_start, merged.is_locked) == expected
