"""Draws figure.png in the working folder, from the store there: python figure.py"""

from matplotlib.figure import Figure

from gms.store import Store

CURVES = """
    SELECT
        case_name, label, any_value(reference_objective) AS ds2,
        list(least(convergence.budget, method_summary.budget) ORDER BY convergence.budget) AS spent,
        list(convergence.median ORDER BY convergence.budget) AS medians
    FROM convergence JOIN method_summary USING (study, case_name, label, set_id)
    WHERE study = 'late-acceptance' AND NOT is_outside_budget AND convergence.budget >= 200
        AND with_schedule = convergence.trials
    GROUP BY case_name, label, set_id
    ORDER BY set_id
"""
UNITS = {"1ts": "MW", "2ts": "MW", "unit21": "MW²"}

figure = Figure((9, 3.4), layout="constrained")
panels = dict(zip(UNITS, figure.subplots(1, len(UNITS)), strict=True))
colours: dict[str, str] = {}
for case, label, ds2, spent, medians in Store("results").query(CURVES).rows:
    colour = colours.setdefault(label, f"C{len(colours)}")
    width = 2.5 if label == "late_acceptance" else 1.2
    panels[case].plot(spent, medians, color=colour, linewidth=width, label=label)
    panels[case].axhline(ds2, color="black", linestyle=":", linewidth=1, label="ds2, run whole")
for case, axes in panels.items():
    axes.set(title=case, xscale="log", xlabel="Evaluations and moves")
    axes.set_ylabel(f"Median objective ({UNITS[case]})")
lines = {line.get_label(): line for line in panels["1ts"].lines}
figure.legend(handles=lines.values(), loc="outside lower center", ncols=4, frameon=False)
figure.savefig("figure.png", dpi=110)
