import io
import re
from types import SimpleNamespace

import matplotlib as mpl
import pytest
import typer
from PIL import Image

import wss
from tests.wss.report.reading import Page
from wss.cli.report import report
from wss.report import report_files, tables, write_report


@pytest.fixture(scope="module")
def page(files):
    return Page(files["report.html"])


def test_a_solved_plan_gets_a_page_and_two_pictures(files):
    assert set(files) == {"report.html", "network.png", "convergence.png"}
    for name in ("network.png", "convergence.png"):
        assert len(Image.open(io.BytesIO(files[name])).getcolors(10**6)) > 50


def test_the_figures_are_those_worked_out_on_paper(page, names):
    assert (
        "Feasible plan. It keeps every limit. It leaves 2 MCM of demand unmet (14 %)" in page.text
    )
    assert "Total cost 11.20 M$ Water delivered 12 MCM" in page.text
    assert "Cost of delivered water 0.600 $/m³" in page.text
    assert ["2030", "12.00", "2.000", "11.20"] in page.rows
    assert ["river", "source", "6.000", "50.0", "6.000", "1.00"] in page.rows
    # The price is 0.6 for 4 MCM of demand, and the shortage cost of 2 for 10 MCM.
    assert [names.town, "14.00", "2.000", "200.0", "200.0", "0", "1.60", "2.00"] in [
        row[:8] for row in page.rows
    ]
    # One more MCM of river water lets in one of well water, and both replace shortage.
    limit = ["river", "Maximum flow", f"2030 {names.season}", "4 MCM", "2.8 M$ per MCM", "0.112 M$"]
    assert limit in page.rows
    assert [names.town, "Maximum salinity", "2 periods", "200 mg/L"] in [r[:4] for r in page.rows]


def test_the_page_refers_to_nothing_outside_and_its_links_lead_somewhere(page, files):
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    links |= set(re.findall(r"url\((.*?)\)", files["report.html"].decode()))
    assert links - {f"#{name}" for name in ids} == {"data:,"}
    assert not re.search(rb"https?:|@import", files["report.html"])


def test_markup_in_names_stays_text(page, names):
    assert page.tags.count("script") == 2
    assert "img" not in page.tags
    assert {names.case, names.well, names.town, names.season} <= set(page.pieces)


def test_the_files_do_not_depend_on_the_users_matplotlib_settings(plan, files):
    with mpl.rc_context({"font.size": 30, "savefig.facecolor": "black", "text.usetex": True}):
        assert report_files(plan, prices=wss.prices(plan)) == files
        assert mpl.rcParams["font.size"] == 30


def test_without_prices_the_limits_that_the_plan_reaches_are_listed(plan, names):
    assert tables.node_prices(plan, wss.prices(plan, time_limit=0)) is None
    assert tables.at_limits(plan).rows == [
        (names.town, "Maximum salinity", "2 periods", "200 mg/L"),
        ("river", "Maximum flow", f"2030 {names.season}", "4 MCM"),
    ]


def test_a_plan_that_moves_no_water_and_costs_nothing_has_a_report():
    case = wss.Case(
        sources=[{"id": "a", "salinity": 0}],
        zones=[{"id": "b", "demand": 0}],
        pipes=[{"id": "p", "from": "a", "to": "b"}],
    )
    files = report_files(wss.simulate(case, [[0]]))
    assert set(files) == {"report.html", "network.png"}
    text = Page(files["report.html"]).text
    assert "Cost of delivered water – $/m³" in text
    assert not re.search(r"\bnan\b", text)


def test_a_long_horizon_is_summed_over_spans_of_years(case, names):
    periods = [{"year": year, "season": "all"} for year in range(2030, 2061)]
    plan = wss.simulate(case.replace(periods=periods), [[1, 0]] * 31)
    rows = tables.years(plan).rows
    assert (rows[0], rows[-1]) == (
        ("2030–2034", "5.000", "0", "5.000"),
        ("2060", "1.000", "0", "1.000"),
    )


def test_the_command_explains_an_impossible_case_and_exits_3(case, names, tmp_path, capsys):
    case = case.with_values({f"{names.town}.shortage_cost": None, "main.flow_max": 4})
    wss.write_case(case, tmp_path / "case")
    wss.write_results(wss.simulate(case, [[2, 2], [4, 4]]), tmp_path / "plan")
    with pytest.raises(typer.Exit) as stop:
        report(tmp_path / "case", tmp_path / "plan", tmp_path / "new" / "board.html")
    assert stop.value.exit_code == 3
    assert "breaks 1 limit." in capsys.readouterr().out
    page = Page((tmp_path / "new" / "board.html").read_bytes())
    assert "This case has no feasible plan." in page.text
    assert "Changes that would mend it" in page.text
    assert [names.town, "Demand", f"2030 {names.season}", "10 MCM", "8 MCM", "2 MCM"] in page.rows
    assert "img" not in page.tags


@pytest.mark.parametrize(
    ("stopped", "bound", "verdict", "search"),
    [
        ("optimal", 11.2, "Optimal plan.", "It is proven optimal"),
        ("converged", 11.2 * 0.95, "Feasible plan.", "less than 10.64 M$, a gap of 5 %"),
        ("converged", 12.0, "Feasible plan.", "does not prove"),
        ("converged", None, "Feasible plan.", "does not prove"),
    ],
)
def test_only_a_proven_plan_is_called_optimal(plan, stopped, bound, verdict, search):
    solved = wss.simulate(plan.case, [[2, 2], [4, 4]])
    solved.run = SimpleNamespace(**vars(plan.run) | {"stopped": stopped, "bound": bound})
    text = Page(report_files(solved)["report.html"]).text
    assert verdict in text
    assert search in text.partition("Method smbo")[2]
    assert ("optimal" in text.lower()) == (stopped == "optimal")
    assert "Convergence" not in text


def test_a_report_never_replaces_another_kind_of_file(plan, tmp_path):
    (tmp_path / "pipes.csv").write_text("id")
    with pytest.raises(ValueError, match=r"is an \.html file"):
        write_report(plan, tmp_path / "pipes.csv")
    assert (tmp_path / "pipes.csv").read_text() == "id"
