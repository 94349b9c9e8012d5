"""Prints the years that assetra simulates in a CPU-second, at its best number of trials at once.

It runs alone, in a Python that has assetra, whose pins clash with this project's. Its arguments are
a NumPy file of the case, and the numbers of trials to try. Only the simulation is timed.
"""

import sys
import time

import numpy as np
import xarray as xr
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit, StorageUnit


def main() -> None:
    case = np.load(sys.argv[1])
    hours = xr.date_range("2027-01-01", periods=len(case["load_mw"]), freq="h")

    def hourly(values: np.ndarray) -> xr.DataArray:
        return xr.DataArray(np.full(len(hours), values), coords={"time": hours})

    builder, (power_mw, size_mwh, efficiency) = EnergySystemBuilder(), case["store"].tolist()
    builder.add_unit(DemandUnit(0, hourly(case["load_mw"])))
    builder.add_unit(StorageUnit(1, power_mw, power_mw, power_mw, size_mwh, efficiency))
    for number, (size_mw, rate) in enumerate(case["units"].tolist(), 2):
        builder.add_unit(StochasticUnit(number, size_mw, hourly(size_mw), hourly(rate)))
    system, speeds = builder.build(), []
    for trials in map(int, sys.argv[2:]):
        simulation = ProbabilisticSimulation(hours[0], hours[-1], trials)
        simulation.assign_energy_system(system)
        began = time.process_time()
        simulation.run()
        speeds.append(trials / (time.process_time() - began))
    print(max(speeds))


if __name__ == "__main__":
    main()
