"""PyPSA writes a folder, and its own optimal power flow says what is shed.

Each optimisation takes seconds, however small the network, so each test has at most one.
"""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import gms

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def network():
    import pypsa

    n, rng = pypsa.Network(), np.random.default_rng(1)
    n.set_snapshots(pd.date_range("2027-01-04", periods=6, freq="84h"))
    n.snapshot_weightings.loc[:, :] = 84.0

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
    """One line is out throughout, and a unit in the last of three weeks."""
    n = network()
    n.add("Line", "Spare", bus0="A", bus1="B", x=30, s_nom=300)
    n.calculate_dependent_values()
    n.export_to_csv_folder(tmp_path / "grid")
    outages = pd.DataFrame({"outage": ["Line", "Unit"], "unit": ["Spare", "Gas"], "weeks": [3, 1]})
    options = gms.ReadOptions(network=tmp_path / "grid", outages=outages, load_sigma=0)
    case = gms.read_case_files(options=options).case
    theirs = pd.concat([n.lines, n.transformers])
    for line in (line for line in case.lines if line.reactance is not None):
        key = "r_pu_eff" if line.from_bus in "PQR" else "x_pu_eff"
        assert line.reactance == pytest.approx(theirs.at[line.name, key])

    n.remove("Line", "Spare")
    n.generators_t.p_max_pu["Gas"] = np.repeat([1.0, 1.0, 0.0], len(n.snapshots) // 3)
    shed_mw = shed_at_peaks(n)
    assert (shed_mw > 1).all()
    assert gms.evaluate(case, {"Line": 1, "Unit": 3}).week_cost == pytest.approx(shed_mw, abs=1e-5)

    n.export_to_csv_folder(tmp_path / "solved")
    solved = gms.read_case_files(options=gms.ReadOptions(network=tmp_path / "solved")).case
    assert solved.lines == tuple(line for line in case.lines if line.name != "Spare")


def flows_mw(case, injected_mw):
    """DC power flow on the case's lines, by the definition of `Line.shift_mw`."""
    names = [bus.name for bus in case.buses]
    ends = np.array([[(n == e.from_bus) - (n == e.to_bus) for n in names] for e in case.lines])
    per_angle = ends / np.array([[line.reactance] for line in case.lines])
    shifts_mw = np.array([line.shift_mw for line in case.lines])
    angles = np.linalg.pinv(ends.T @ per_angle) @ (injected_mw - ends.T @ shifts_mw)
    return per_angle @ angles + shifts_mw


def test_phase_shifts_and_shunts_agree_with_pypsas_linear_power_flow(tmp_path):
    import pypsa

    n = pypsa.Network()
    n.add("Bus", ["A", "B", "C"], v_nom=[380, 110, 110])
    n.add("Line", "BC", bus0="B", bus1="C", x=12, s_nom=500)
    n.add("Transformer", "AB", bus0="A", bus1="B", x=0.1, s_nom=200, tap_ratio=1.1, phase_shift=6)
    n.add("Transformer", "CA", bus0="C", bus1="A", x=0.15, s_nom=300, phase_shift=2)
    n.add("Generator", "Coal", bus="A", p_nom=900)
    n.add("Load", "Town", bus="C", p_set=150)
    n.add("ShuntImpedance", "Leak", bus="B", g=0.002)
    n.export_to_csv_folder(tmp_path / "grid")
    n.lpf()
    theirs = [*n.lines_t.p0.iloc[0], *n.transformers_t.p0.iloc[0]]
    (tmp_path / "grid.m").write_text(
        "mpc.baseMVA = 50;\nmpc.bus = [1 3 0 0 0 0 1; 2 1 0 0 24.2 0 1; 3 1 150 0 0 0 1];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 900 0];\nmpc.branch = [2 3 0 12*50/110^2 0 500 0 0 0 0 1\n"
        "1 2 0 0.025 0 200 0 0 1.1 6 1\n3 1 0 0.025 0 300 0 0 0 2 1];\n"
    )
    for name in ("grid", "grid.m"):
        case = gms.read_case_files(options=gms.ReadOptions(network=tmp_path / name)).case
        load_mw = case.load.peak_mw[0]
        assert load_mw == pytest.approx(n.generators_t.p.Coal.iloc[0])
        assert flows_mw(case, np.array([load_mw, 150 - load_mw, -150])) == pytest.approx(theirs)


def test_what_plants_deliver_agrees_with_pypsas_optimum(tmp_path):
    """Each plant runs flat out, as shed load is dear."""
    import pypsa

    n = pypsa.Network()
    n.add("Bus", ["Grid", "Far"], v_nom=100)
    n.add("Bus", ["gas", "oil", "H2", "coal"], carrier=["gas", "oil", "H2", "coal"])
    n.add("Generator", ["Well", "Tanker"], bus=["gas", "oil"], p_nom=[1000, 50])
    curve = {0: 0, 0.5: 0.3, 1: 0.4}
    n.add("Link", "Curved", bus0="gas", bus1="Grid", p_nom=100, p_max_pu=0.8, efficiency=curve)
    n.add("Link", "Thirsty", bus0="oil", bus1="Grid", p_nom=200, efficiency=0.3)
    n.add("Link", "Reformer", bus0="gas", bus1="H2", p_nom=40, efficiency=0.7)
    n.add("Link", "Cell", bus0="H2", bus1="Grid", p_nom=90, efficiency=0.5)
    n.add("Link", "Cold", bus0="coal", bus1="Grid", p_nom=70)
    n.add("Process", "Engine", bus0="gas", bus1="Grid", p_nom=20, rate0=-2.5, rate1=0.9)
    n.add("Generator", "Remote", bus="Far", p_nom=500)
    limit = {"x": 0.1, "s_nom": 100, "phase_shift": 1, "v_ang_max": 3}
    n.add("Transformer", "Tie", bus0="Far", bus1="Grid", **limit)
    n.add("Load", "Town", bus="Grid", p_set=400)
    n.add("Generator", "Shed", bus="Grid", p_nom=400, carrier="load", marginal_cost=1e4)
    n.export_to_csv_folder(tmp_path / "grid")
    n.optimize(solver_name="highs", log_to_console=False)
    options = gms.ReadOptions(network=tmp_path / "grid", load_sigma=0)
    case = gms.read_case_files(options=options).case
    assert gms.evaluate(case).week_cost[0] == pytest.approx(n.generators_t.p.Shed.iloc[0])


def test_maintenance_on_one_bus_goes_where_pypsa_puts_it(tmp_path):
    import pypsa

    n = pypsa.Network(snapshots=pd.date_range("2027-01-04", periods=14, freq="D"))
    n.add("Bus", "Town")
    n.add("Generator", "Base", bus="Town", p_nom=100, maintainable=True, maintenance_duration=3)
    n.add("Generator", "Spare", bus="Town", p_nom=60, marginal_cost=90)
    n.add("Load", "Homes", bus="Town", p_set=[85] * 8 + [30] * 3 + [85] * 3)
    n.export_to_csv_folder(tmp_path / "grid")
    n.optimize(solver_name="highs", log_to_console=False)
    case = gms.read_case_files(options=gms.ReadOptions(network=tmp_path / "grid", step="day")).case
    (outage,) = case.outages
    starts = range(outage.earliest_start, outage.latest_start + 1)
    first = min(starts, key=lambda start: gms.evaluate(case, {"Base": start}).objective)
    theirs = np.flatnonzero(n.generators_t.maintenance.Base > 0.5) + 1
    assert list(range(first, first + outage.weeks)) == theirs.tolist()


@pytest.mark.parametrize("kind", ["line_types", "transformer_types"])
def test_the_standard_types_are_pypsas(kind):
    import pypsa

    ours = pd.read_csv(files("gms.data") / "pypsa" / f"{kind}.csv", index_col=0)
    theirs = getattr(pypsa.Network(), kind)[ours.columns].sort_index()
    assert ours.to_dict() == theirs.to_dict()
