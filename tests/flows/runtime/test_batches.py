from hypothesis import given
from hypothesis import strategies as st

from gms.study.trial import BoundSpec, TrialSpec
from gms_flows.batches import BatchQueue

CASES = {"north": None, "south": None}
kinds = st.tuples(st.sampled_from(list(CASES)), st.sampled_from(["de", "vfsa"]))


@given(st.lists(kinds, max_size=40), st.none() | st.integers(1, 9), st.randoms())
def test_all_work_is_done_once_however_little_of_each_batch_gets_done(trials, size, chance):
    specs = [
        TrialSpec(str(number), scenario, method, 1, "{}", None, number)
        for number, (scenario, method) in enumerate(sorted(trials))
    ]
    bound = BoundSpec("north", 1, 5.0)
    queue, done = BatchQueue(CASES, specs, len(specs), [bound], size), []
    while queue:
        batch = queue.take(shares=4)
        assert len(batch.specs) <= (size or len(specs) + 1)
        assert batch.specs == (bound,) or len({(s.scenario_id, s.method) for s in batch.specs}) == 1
        count = chance.randint(1, len(batch.specs))
        done.extend(batch.specs[:count])
        queue.put_back(batch, count)
    assert done == [*specs, bound]


def test_trials_are_drawn_only_as_they_are_needed():
    specs = (TrialSpec(str(number), "north", "de", 1, "{}", None, 1) for number in range(10**9))
    batch = BatchQueue(CASES, specs, 10**9).take(shares=4)
    assert next(specs).trial_id == str(len(batch.specs)) == "1000"
