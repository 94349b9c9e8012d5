"""Whole reports, opened in Chromium."""

import re
from xml.etree import ElementTree

import pytest

from gms.report import style
from gms.report.study import study_report
from tests.report.pages import printed, smallest_chart_text_px
from tests.report.study.stores import figure_names, table_of, text_of, undrawn, write_case
from tests.store.filling import fill_store
from tests.store.scripted import scripted_row

pytestmark = pytest.mark.slow

# Slanted labels are left out of the search for overlaps, as their boxes say little.
MISPLACED_LABELS = """() => [...document.querySelectorAll(".chart svg")].flatMap(svg => {
    const frame = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll("text")].map(label => ({
        text: label.textContent,
        box: label.getBoundingClientRect(),
        slanted: /rotate\\(-40/.test(label.getAttribute("transform")),
    }));
    const depth = (a, b) => Math.min(
        a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top);
    const clipped = labels.filter(({box}) => Math.max(frame.left - box.left, frame.top - box.top,
        box.right - frame.right, box.bottom - frame.bottom) > 2);
    const crowded = labels.filter(a => !a.slanted
        && labels.some(b => a !== b && !b.slanted && depth(a.box, b.box) > 3));
    const file = svg.closest("figure").querySelector("a").textContent;
    return [...clipped, ...crowded].map(label => `${file}: ${label.text}`);
})"""

SCRIPT = "</svg><script>console.error(1)</script><img src=x>"
FORMULA = '=HYPERLINK("x")'
ODD = "_$\\frac{1}$ {{7*7}} '; DROP TABLE trials; -- 電力 " + "long " * 20 + "end"


def open_offline(browser, path):
    """The open page, and every error, warning or request for another file that it caused."""
    page, noise = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("request", lambda request: request.url == path.as_uri() or noise.append(request.url))
    page.goto(path.as_uri())
    return page, noise


def run_quickly(case, spec):
    row = scripted_row(case, spec, 60 + spec.seed % 3000 / 100, start=100.0)
    return row | {"start_weeks": [1 + index % 4 for index in range(len(case.outages))]}


def write_briefly(store, study):
    """The page with one figure of each kind, and the names of all that the study calls for."""
    names, kinds, draw = set(), [], study_report.Figures.of

    @style.figure_style()
    def first_of_each_kind(figures, charts, prefix="", most=None):
        drawn = []
        for chart in charts:
            names.add(study_report.slug(prefix + chart.name))
            if (kind := (chart.caption.split()[:3], chart.name.split()[-1])) not in kinds:
                kinds.append(kind)
                drawn.append(chart)
        return draw(figures, iter(drawn), prefix, most)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(study_report.Figures, "of", first_of_each_kind)
        patch.setattr(study_report, "MAX_SCHEDULES_DRAWN", 1)
        return study_report.write_report(store, study), names


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    store = fill_store(tmp_path_factory.mktemp("paper"), "paper", 2, run=run_quickly)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(style, "figure_pdf", lambda _: b"")
        return write_briefly(store, "paper")


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    units = [(SCRIPT, 100, 2), (FORMULA, 80, 2), (ODD, 60, 3), ("base", 300, 0)]
    case = write_case(folder / "case", units)
    study = {
        "name": f"../{SCRIPT}",
        "description": SCRIPT,
        "cases": [
            {"case": case, "name": name} for name in (ODD, "WIDE MOUNTAIN WORKS " * 3, SCRIPT)
        ],
        "trials": 3,
        "methods": [{"method": "de", "label": label} for label in (SCRIPT, FORMULA, ODD)],
        "published": [{"case": ODD, "method": "de", "objective": 9.0, "source": SCRIPT}],
    }
    return write_briefly(fill_store(folder / "results", study, run=run_quickly), study["name"])


@pytest.fixture
def hostile(hostile_report):
    return hostile_report[0]


def test_the_papers_studies_call_for_each_of_its_figures(paper):
    assert paper[1] >= {
        "acceptance",  # Figure 2
        "parameter-space-de-parameters",  # 4a
        "parameter-space-vfsa-parameters",  # 4b
        "de-population-de-parameters",  # 5
        "de-crossover-de-parameters",  # 6
        "scenario-grid-de-scenarios",  # 7
        "vfsa-cooling-vfsa-parameters",  # 8
        "vfsa-temperature-vfsa-parameters",  # 9
        "scenario-grid-vfsa-scenarios",  # 10
        "best-parameters-de-change-from-start",  # 11
        "best-parameters-vfsa-change-from-start",  # 12
        "best-parameters-change-from-start",  # 13
        *("comparison-outcomes", "comparison-convergence", "schedule-1ts"),
        *("comparison-convergence-gap", "comparison-time-to-target"),
        "comparison-critical-difference",
    }
    assert len(table_of(paper[0], "comparison-published_comparison")) == 15


@pytest.mark.parametrize("report", ["paper", "hostile_report"])
def test_a_report_opens_offline_with_no_error_and_no_misplaced_label(browser, report, request):
    path, _ = request.getfixturevalue(report)
    page, noise = open_offline(browser, path)
    assert page.locator("h2").first.inner_text() == "What was found"
    assert page.locator(".chart svg").count() == len(figure_names(path))
    assert page.locator("script, img").count() == 0
    assert page.evaluate(MISPLACED_LABELS) == []
    links = set(page.locator("a.file").evaluate_all("all => all.map(a => a.getAttribute('href'))"))
    assert links == {f"{file.parent.name}/{file.name}" for file in path.parent.glob("*/*")}
    assert noise == []


@pytest.mark.parametrize("report", ["paper", "hostile_report"])
def test_print_holds_every_table_and_a_phone_has_readable_charts(
    browser, report, request, tmp_path
):
    page, _ = open_offline(browser, request.getfixturevalue(report)[0])
    assert page.locator("details:not([open]) table").count() > 0
    assert smallest_chart_text_px(page) >= 9
    # Each table's last row gets a mark at its right edge, which is the first place to be cut off.
    last_cells = page.locator("tbody tr:last-child td:last-child")
    last_cells.evaluate_all("all => all.forEach((cell, number) => cell.append(` T${number}E`))")
    paper = printed(page, tmp_path)
    marks = {int(number) for number in re.findall(r"T(\d+)E", " ".join(paper.pages))}
    assert marks == set(range(page.locator("table").count()))
    assert paper.smallest_text_pt >= 7


def test_print_splits_no_word_of_a_long_name_in_the_widest_table(browser, tmp_path):
    grid = {"method": "de", "params": {"population": [10, 50], "crossover": [0.25, 0.75]}}
    study = {"cases": [write_case(tmp_path / "north")], "trials": 2, "methods": [grid]}
    study["vary"] = {"load_scale": [1, 1.05]}

    def run(case, spec):
        large = {"evaluations": 244_590, "moves": 16_400_000, "lower_bound": 9_000}
        return run_quickly(case, spec) | large | {"objective": 10_000 + spec.seed % 3000}

    with undrawn():
        path = study_report.write_report(fill_store(tmp_path / "results", study, run=run), "test")
    page, _ = open_offline(browser, path)
    page.evaluate("""() => document.querySelector("main").replaceChildren(
        document.querySelector("details:has(th:nth-child(14))"))""")
    paper = printed(page, tmp_path)
    words = " ".join(paper.pages).split()
    assert (words.count("crossover=0.25"), words.count("load_scale=1.05")) == (4, 5)
    assert paper.smallest_text_pt >= 7


def test_names_stay_text_in_the_page_its_figures_and_its_tables(hostile):
    assert hostile.parent.parent.name == "reports"
    assert SCRIPT in text_of(hostile)
    assert ODD in text_of(hostile)
    outcomes = ElementTree.parse(hostile.parent / "figures/outcomes.svg")
    assert FORMULA in outcomes.getroot().itertext()
    for figure in hostile.parent.glob("figures/*.svg"):
        assert not [tag for tag in ElementTree.parse(figure).iter() if "script" in tag.tag]
    assert f"'{FORMULA}" in {row["label"] for row in table_of(hostile, "trials")}
    assert f"'{FORMULA}" in {row["unit"] for row in table_of(hostile, "best_schedules")}


def test_each_figure_is_also_a_pdf_without_type_3_fonts(hostile):
    for name in figure_names(hostile):
        content = (hostile.parent / f"figures/{name}.pdf").read_bytes()
        assert content.startswith(b"%PDF") and b"/Type3" not in content
