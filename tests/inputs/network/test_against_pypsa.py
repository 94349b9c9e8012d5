"""PyPSA writes a folder, and its own optimal power flow says what is shed."""

import numpy as np
import pandas as pd
import pytest

import gms
from gms.inputs.network.pypsa import standard_types

pytestmark = [pytest.mark.faults, pytest.mark.filterwarnings("ignore")]

HOURS = 168 * 3


def network():
    import pypsa

    n, rng = pypsa.Network(), np.random.default_rng(1)
    n.set_snapshots(pd.date_range("2027-01-04", periods=HOURS // 12, freq="12h"))
    n.snapshot_weightings.loc[:, :] = 12.0

    def series(low, high):
        return pd.Series(rng.uniform(low, high, len(n.snapshots)), n.snapshots)

    n.add("Bus", ["A", "B", "C"], v_nom=380)
    n.add("Bus", ["D", "E", "Isle"], v_nom=110)
    n.add("Bus", ["P", "Q", "R"], v_nom=500, carrier="DC")
    n.add("Line", "AB", bus0="A", bus1="B", x=20, s_nom=400, s_max_pu=0.7)
    n.add("Line", "BC", bus0="B", bus1="C", x=35, s_nom=300)
    n.add("Line", "Old", bus0="A", bus1="C", x=5, s_nom=900, active=False)
    kind = {"type": "Al/St 240/40 4-bundle 380.0", "length": 300, "num_parallel": 2}
    n.add("Line", "AC", bus0="A", bus1="C", s_nom=260, **kind)
    n.add("Line", "DE", bus0="D", bus1="E", x=9, s_nom=60)
    n.add("Line", ["PQ", "QR", "PR"], bus0=[*"PQP"], bus1=[*"QRR"], r=[1, 2, 4], x=1, s_nom=20)
    n.add("Transformer", "BD", bus0="B", bus1="D", x=0.12, s_nom=200, tap_ratio=1.08)
    kind = {"type": "160 MVA 380/110 kV", "tap_position": 4, "num_parallel": 2}
    n.add("Transformer", "CE", bus0="C", bus1="E", **kind)
    n.add("Link", "Feed", bus0="A", bus1="Isle", p_nom=50, p_max_pu=0.8)
    n.add("Link", "Wrong way", bus0="Isle", bus1="A", p_nom=500)
    n.add("Link", "AP", bus0="A", bus1="P", p_nom=100)
    n.add("Link", "DR", bus0="D", bus1="R", p_nom=100, p_min_pu=-0.6)
    n.add("Generator", "Coal", bus="A", p_nom=1000, p_max_pu=0.9, carrier="coal")
    n.add("Generator", "Gas", bus="E", p_nom=70, carrier="gas")
    n.add("Generator", "Wind", bus="C", p_nom=90, p_max_pu=series(0, 1), carrier="onwind")
    n.add("Generator", "Sun", bus="Isle", p_nom=15, p_max_pu=series(0, 1), carrier="solar")
    for name, bus, mw in zip(
        "12345", ["B", "C", "D", "E", "Isle"], [120, 130, 290, 150, 80], strict=True
    ):
        n.add("Load", name, bus=bus, p_set=series(0.8 * mw, mw))
    n.add("Load", "Works", bus="D", p_set=25)
    for bus, mw in (
        n.get_switchable_as_dense("Load", "p_set").T.groupby(n.loads.bus).sum().iterrows()
    ):
        shed = {"carrier": "load", "marginal_cost": 1}
        n.add("Generator", f"{bus} load", bus=bus, p_nom=1000, p_max_pu=mw / 1000, **shed)
    return n


def shed_at_peaks(n):
    n.optimize(solver_name="highs", log_to_console=False)
    shed = n.generators_t.p.filter(like=" load").sum(axis=1).to_numpy().reshape(3, -1)
    output = n.generators_t.p_max_pu[["Wind", "Sun"]] * n.generators.p_nom[["Wind", "Sun"]]
    net = n.get_switchable_as_dense("Load", "p_set").sum(axis=1) - output.sum(axis=1)
    return shed[range(3), net.to_numpy().reshape(3, -1).argmax(axis=1)]


def test_shed_agrees_with_pypsas_optimal_power_flow(tmp_path):
    (n := network()).export_to_csv_folder(tmp_path / "grid")
    outages = pd.DataFrame({"outage": ["Line", "Unit"], "unit": ["AC", "Gas"], "weeks": [2, 1]})
    options = gms.ReadOptions(network=tmp_path / "grid", outages=outages, load_sigma=0)
    case = gms.read_case_files(options=options).case
    intact = shed_at_peaks(n)
    assert (intact > 1).all()
    assert gms.evaluate(case).week_cost == pytest.approx(intact, abs=1e-5)

    n.export_to_csv_folder(tmp_path / "grid")  # now with its results
    assert gms.read_case_files(options=options).case.lines == case.lines
    theirs = pd.concat([n.lines, n.transformers])
    for line in case.lines:
        if line.reactance is not None:
            key = "r_pu_eff" if line.from_bus in "PQR" else "x_pu_eff"
            assert line.reactance == pytest.approx(theirs.at[line.name, key])

    n.remove("Line", "AC")
    n.generators_t.p_max_pu["Gas"] = np.repeat([1.0, 1.0, 0.0], len(n.snapshots) // 3)
    out = shed_at_peaks(n)
    assert (out > intact + 1).all()
    costs = gms.evaluate(case, {"Line": 2, "Unit": 3}).week_cost
    assert costs == pytest.approx([intact[0], out[1], out[2]], abs=1e-5)


def test_the_standard_types_are_pypsas():
    import pypsa

    n = pypsa.Network()
    alternating = n.line_types[n.line_types.f_nom > 0]
    assert alternating.x_per_length.to_dict() == standard_types.LINE_REACTANCES
    assert standard_types.LINE_RESISTANCES.items() <= n.line_types.r_per_length.to_dict().items()
    figures = n.transformer_types[list(standard_types.TRANSFORMER_FIGURES)]
    assert {name: tuple(row) for name, row in figures.iterrows()} == standard_types.TRANSFORMERS
