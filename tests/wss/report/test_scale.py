"""Pages in any units, at any magnitude and at any size."""

import calendar
import json
import re

import numpy as np
import pandas as pd
import pytest

import wss
from benchmarks.networks import random_plan
from tests.wss.report.reading import Page
from wss import plots
from wss.plots.drawing import Drawing
from wss.report import network_view, plan_report, report_files, tables
from wss.studies.pages import tradeoff_files

ML = {"volume_unit": "ML", "money_unit": "<i>£"}


def valley(periods=4, *, volume=1.0, price=1.0, salt=1.0, dated=False, settings=None):
    """A river fills a lake at its limit of 4. The town wants 3 and 6 in turn, and gets 3 and 5."""
    t = np.arange(periods)
    seasons = np.array(calendar.month_abbr[1:] if dated else [f"s{i}" for i in range(12)])
    case = wss.Case(
        settings=settings,
        sources=[
            {"id": "river", "salinity": 100 * salt, "unit_cost": price, "flow_max": 4 * volume}
        ],
        reservoirs=[
            {"id": "lake", "volume_initial": 8 * volume, "volume_max": 20 * volume}
            | {"salinity_initial": 300 * salt}
        ],
        zones=[{"id": "town", "shortage_cost": 2 * price, "salinity_max": 400 * salt}],
        pipes=[
            {"id": "fill", "from": "river", "to": "lake"},
            {"id": "draw", "from": "lake", "to": "town"},
        ],
        periods=pd.DataFrame(
            {"year": 2030 + t // 12, "season": seasons[t % 12]}
            | {"town.demand": (3 + 3 * (t % 2)) * volume}
        ),
    )
    return wss.simulate(case, np.column_stack([4 + 0 * t, 3 + 2 * (t % 2)]) * volume)


def page_of(plan):
    return Page(report_files(plan)["report.html"])


def figures(row):
    return [float(cell.replace("−", "-").replace(",", "")) for cell in row]


@pytest.mark.parametrize(
    ("volume", "price", "salt"),
    [(1e-7, 1e-7, 1e-7), (1e6, 1e6, 1e6), (1e-7, 1e6, 1), (1e6, 1e-7, 1e-7)],
)
def test_rescaling_a_case_only_rescales_its_report(volume, price, salt):
    plain, plan = valley(), valley(volume=volume, price=price, salt=salt)
    cost, near = volume * price, {"rel": 1e-3, "abs": 0}
    assert figures(tables.years(plan).rows[0][1:]) == pytest.approx(
        [16 * volume, 2 * volume, 20 * cost], **near
    )
    assert figures(tables.supplies(plan).rows[0][2:]) == pytest.approx(
        [16 * volume, 100, 16 * cost, price], **near
    )
    zones = [figures(tables.zones(each, None).rows[0][1:-1]) for each in (plain, plan)]
    factors = np.array([volume] * 2 + [salt] * 3)
    assert zones[1] == pytest.approx(zones[0] * factors, rel=3e-3, abs=0)
    assert [row[:3] for row in tables.at_limits(plan).rows] == [
        ("river", "Maximum flow", "4 periods")
    ]

    drawings = Drawing(plain), Drawing(plan)
    assert drawings[1].pipe_colours(1) == drawings[0].pipe_colours(1)
    assert np.allclose(*(drawing.widths(drawing.flow) for drawing in drawings))
    for plot, factor in (
        (plots.supply_mix, volume),
        (plots.reservoir_volumes, volume),
        (plots.zone_salinity, salt),
    ):
        before, after = (plot(each).axes[0] for each in (plain, plan))
        assert np.divide(after.get_ylim(), factor) == pytest.approx(before.get_ylim())
        labels = [tick.get_text() for tick in after.get_yticklabels()]
        assert np.divide(figures(labels), factor) == pytest.approx(before.get_yticks())
    total = re.search(r"Total cost (\S+)", page_of(plan).text)[1]
    assert figures([total]) == pytest.approx([20 * cost], **near)


def study_pages(case, folder):
    scenarios = [{"scenario": "dry", "year": 2030, "season": "s0", "town.demand": 4}]
    options = {"workers": 0, "evaluations": 200}
    wss.solve_scenarios(case.replace(scenarios=scenarios), folder, **options)
    plan = wss.simulate(case, [[4, 3], [4, 5]] * 2)
    names = ("salinity", "storage") if case.has_quality else ("storage",)
    curves = wss.Tradeoff(plan, {name: [plan] for name in names}, [])
    pages = report_files(plan), tradeoff_files(curves)
    return [(folder / "report.html").read_bytes(), *(files["report.html"] for files in pages)]


def test_every_page_uses_the_cases_units_and_lists_its_warnings(tmp_path, monkeypatch):
    monkeypatch.setattr(wss.Case, "warnings", ("the column <i>Owner</i> was left unread",))
    for html in study_pages(valley(settings=ML).case, tmp_path):
        page = Page(html)
        assert not re.search(r"MCM|M\$|m³", page.text)
        assert {"Cost (<i>£)", "Shortage (ML)"} <= set(page.pieces)
        assert "1 warning about the case the column <i>Owner</i> was left unread" in page.text


def test_a_case_without_quality_has_no_salinity_in_its_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(wss.Case, "has_quality", False)
    for html in study_pages(valley().case, tmp_path):
        assert not re.search("salinity|mg/L", Page(html).text, re.IGNORECASE)
    assert plots.network(valley()).axes[0].child_axes == []


def test_salinity_that_is_zero_throughout_gets_no_charts():
    plan = valley(salt=0)
    assert "Salinity" not in page_of(plan).text


def test_a_long_horizon_is_drawn_as_yearly_means_and_says_so():
    plan = valley(1200)
    ax = plots.shortage(plan).axes[0]
    (outline,) = ax.collections[0].get_paths()
    assert set(outline.vertices[:, 1]) == {0, 0.5}
    assert len(set(outline.vertices[:, 0])) == 101
    ax = plots.reservoir_volumes(plan).axes[0]
    assert ax.lines[0].get_ydata().tolist() == [8] + [8.5] * 100
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {8, 9}
    text = page_of(plan).text
    assert "To fit 1,200 periods, the charts show means over each year" in text
    assert "It offers 1,000 of the 1,200 periods" in text
    assert "Demand not met 600 MCM" in text


def test_a_large_network_is_drawn_in_part_with_the_right_figures(monkeypatch):
    monkeypatch.setattr(plan_report, "MOST_PIPES", 30)
    monkeypatch.setattr(network_view, "_MOST_FIGURES", 500)
    plan = random_plan(1, pipes=120, periods=12)
    html = report_files(plan)["report.html"]
    data = json.loads(re.search(rb'id="network-data">(.*?)</script>', html)[1])
    first = Page(html).text.partition("of the 12 periods, from ")[2].split()[:2]
    period = plan.case.periods.index((int(first[0]), first[1]))
    assert "The picture shows the 30 of 120 pipes" in Page(html).text
    assert 1 < len(data["flow"]) < 12
    assert plan.flows.groupby("id")["flow"].sum().idxmax() in data["pipes"]
    ends = dict(zip(plan.case.ids("pipes"), plan.case.pipe_ends, strict=True))
    for i, (pipe, flow) in enumerate(zip(data["pipes"], data["flow"][0].split(), strict=True)):
        assert float(flow) == pytest.approx(plan.values(pipe, "flow")[period], rel=1e-4)
        assert (data["nodes"][data["tails"][i]], data["nodes"][data["heads"][i]]) == ends[pipe]
