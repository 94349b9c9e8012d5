"""A study that runs night after night on files that change, with answers that need no gms.

The objective is the sum of the squared reserves. With `FLEET` and `PEAKS_MW`, the best plan has a
in week 2 and b in week 3.
"""

from datetime import date, timedelta

from gms.report.study.changes import changes
from gms.store import Store
from gms.store.history import History
from tests.report.study.stores import reading
from tests.store.filling import finish, plan_of

FLEET = {"a": (100, 1), "b": (80, 1), "base": (400, 0)}
PEAKS_MW = (400, 300, 320, 400, 420)
MONDAY = date(2027, 1, 4)


def squared_reserve(starts, fleet=FLEET, peaks_mw=PEAKS_MW):
    def reserve_mw(week, peak_mw):
        is_out = {name: 0 <= week - starts.get(name, 99) < fleet[name][1] for name in fleet}
        return sum(mw for name, (mw, _) in fleet.items() if not is_out[name]) - peak_mw

    return sum(reserve_mw(*each) ** 2 for each in enumerate(peaks_mw, 1))


def begin(store, study):
    """As the stage `run_trials` begins. Gives the plan of trials and the run's id."""
    store.prepare()
    history = History(store, plan_of(study))
    plan = history.carried_on()
    history.add_changes(plan, run_id := store.begin_run(plan))
    return plan, run_id


class Nights:
    def __init__(self, folder):
        self.folder, self.store = folder, Store(folder / "results")
        self.write_fleet(FLEET)
        self.write_load(PEAKS_MW)

    def write(self, name, text):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return str(path)

    def write_fleet(self, fleet):
        rows = "".join(f"{name},{mw},{weeks}\n" for name, (mw, weeks) in fleet.items())
        self.write("north/units.csv", f"unit,capacity_mw,maintenance_weeks\n{rows}")

    def write_load(self, peaks_mw, name="north/load.csv", first_day=MONDAY):
        rows = (f"{first_day + timedelta(weeks=n)},{mw}\n" for n, mw in enumerate(peaks_mw))
        return self.write(name, f"date,peak_mw\n{''.join(rows)}")

    def study(self, study=None, **keys):
        case = {"case": str(self.folder / "north"), "objective": "squared-reserve", **keys}
        return {"name": "test", "cases": [case], "methods": ["ds2"], **(study or {})}

    def begin(self, study=None, **keys):
        plan, self.run_id = begin(self.store, self.study(study, **keys))
        return plan

    def run(self, study=None, **keys):
        """Gives the number of trials and replans that had to be computed."""
        plan = self.begin(study, **keys)
        return finish(self.store, plan, self.run_id)

    def carry_on(self, study=None, **keys):
        """As a dry run: the plan of trials that the next run would have."""
        return History(self.store, plan_of(self.study(study, **keys))).carried_on()

    def latest(self, columns, view):
        return self.store.query(f"SELECT {columns} FROM {view} WHERE run_id = {self.run_id}").rows

    def changes(self):
        return " ".join(reading(changes, self.store))
