"""Python runs this in each process that `Commands` starts, and in their descendants.

It makes studies cheap and their timing certain, by changing gms as it is imported:

- While the file GMS_TEST_HOLD exists, a process runs only its first two batches of vfsa. The rest
  wait, so a test can disturb a study in mid-run, however busy the machine is.
- While a file `spare` is in the working folder, a server that hangs is not killed.
- No report is drawn.
- GMS_TEST_CONSTANTS, as JSON, has values by module, such as shorter deadlines.
"""

import json
import os
import sys
import time
from functools import wraps
from importlib.machinery import PathFinder
from itertools import count
from pathlib import Path

CONSTANTS = json.loads(os.environ.get("GMS_TEST_CONSTANTS", "{}"))
FREE_BATCHES = 2


def hold_batches(module):
    usual, begun, hold = module.Batch.run, count(1), Path(os.environ["GMS_TEST_HOLD"])

    @wraps(usual)
    def run(batch, interrupt):
        if batch.kind == "vfsa" and next(begun) > FREE_BATCHES:
            while hold.exists() and not (interrupt and interrupt.is_set()):
                time.sleep(0.05)
        return usual(batch, interrupt)

    module.Batch.run = run


def hold_killing(module):
    usual = module.end_hung_server

    def end_hung_server(address):
        while Path("spare").exists():
            time.sleep(0.05)
        usual(address)

    module.end_hung_server = end_hung_server


def skip_report(module):
    module.report_on = lambda _, folder: folder / "report.html"


CHANGES = {
    "gms_flows.batches": hold_batches,
    "gms_flows.server": hold_killing,
    "gms_flows.stages": skip_report,
}


class Changing(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name not in CHANGES and name not in CONSTANTS:
            return None
        spec = super().find_spec(name, path, target)
        load = spec.loader.exec_module

        def load_and_change(module):
            load(module)
            assert CONSTANTS.get(name, {}).keys() <= vars(module).keys()
            vars(module).update(CONSTANTS.get(name, {}))
            if name in CHANGES:
                CHANGES[name](module)

        spec.loader.exec_module = load_and_change
        return spec

    @classmethod
    def find_distributions(cls, *_):
        return ()


sys.meta_path.insert(0, Changing)
