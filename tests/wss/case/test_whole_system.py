import pickle

import numpy as np
import pytest

from wss.case import Case, CaseError, Rule, schema
from wss.files import read_case, write_case

SEASONS = [{"year": 2030, "season": "wet"}, {"year": 2030, "season": "dry"}]
TABLES = {
    "constituents": [{"name": "boron"}, {"name": "PFOA", "unit": "ng/L"}],
    "sources": [{"id": "river", "boron": 0.2, "pfoa (µg/L)": 0.004}],
    "aquifers": [{"id": "bank", "storativity_area": 2, "level_initial": 5, "spill_max": 3}],
    "plants": [{"id": "ro", "removal_min": 0.9, "removal_max": 0.99, "boron_removal": "80%"}],
    "treatments": [{"id": "works", "recovery": 0.9, "PFOA_removal": 1}],
    "zones": [
        {"id": "west", "demand": 4, "return_to": "works", "return_fraction": 0.7, "boron_added": 1},
        {"id": "east", "demand": 2, "boron_max": 0.5},
    ],
    "outlets": [{"id": "sea", "flow_min": 1}],
    "pipes": [
        {"id": "intake", "from": "river", "to": "west", "loss": -0.1},
        {"id": "main", "from": "east", "to": "west", "two_way": "Yes"},
        {"id": "inject", "from": "works", "to": "bank", "two_way": False},
        {"id": "outfall", "from": "works", "to": "sea"},
    ],
    "rules": [
        {"id": "licence", "of": "river", "quantity": "Supply", "over": "Year", "max": 9},
        {"id": "licence", "of": "bank", "quantity": "supply", "weight": 0.5, "max": 9},
        {"id": "target", "of": "bank", "quantity": "level", "min": -1, "below_cost": 2},
    ],
    "periods": SEASONS,
}
CASE = Case(**TABLES)


def changed(table, row=None, **cells):
    """The tables with one row changed or added."""
    rows = [dict(row) for row in TABLES[table]]
    if row is None:
        rows.append(cells)
    else:
        rows[row] |= cells
    return {table: rows}


def by_period(header, *values):
    return {"periods": [row | {header: v} for row, v in zip(SEASONS, values, strict=True)]}


def first(case, table, column):
    return case.values(table, column)[0].tolist()


def test_what_the_model_is_given():
    assert (CASE.constituents, CASE.format, CASE.warnings) == (("salinity", "boron", "PFOA"), 2, ())
    assert (CASE.unit("zones", "PFOA_max"), CASE.unit("zones", "boron_max")) == ("ng/L", "mg/L")
    assert [CASE.kind(id) for id in ("works", "sea", "target")] == ["treatment", "outlet", "rule"]
    assert first(CASE, "sources", "PFOA") == [4]
    assert first(CASE, "plants", "boron_removal") == [0.8]
    assert first(CASE, "zones", "boron_max") == [np.inf, 0.5]
    assert first(CASE, "pipes", "two_way") == [0, 1, 0, 0]
    for table, column in [("aquifers", "recharge_boron"), ("treatments", "salinity_removal")]:
        assert first(CASE, table, column) == [0]
    assert (CASE.varies("aquifers", "boron_initial"), CASE.varies("rules", "max")) == (False, True)
    assert CASE.returns == (("west", "works"),)
    assert CASE.rules == (
        Rule("licence", "year", (("river", "supply", 1), ("bank", "supply", 0.5))),
        Rule("target", "period", (("bank", "level", 1),)),
    )
    assert CASE.ids("rules") == ("licence", "target")
    assert first(CASE, "rules", "min") + first(CASE, "rules", "max") == [-np.inf, -1, 9, np.inf]
    assert np.isnan(first(CASE, "rules", "below_cost")).tolist() == [True, False]


def test_the_graph():
    assert CASE.graph["east"]["west"] == {"main": {"kind": "pipe", "two_way": True}}
    assert CASE.graph["west"]["works"] == {("west", "return"): {"kind": "return", "two_way": False}}
    assert CASE.graph.nodes["sea"]["kind"] == "outlet"


def test_values_by_period_and_scenario():
    rows = [SEASONS[1] | {"scenario": "cut", "target.min": 2, "licence.max": 5, "river.PFOA": 7}]
    case = CASE.replace(scenarios=rows, **by_period("target.max", None, 8))
    cut = case.scenario("cut")
    assert cut.values("rules", "max").tolist() == [[9, np.inf], [5, 8]]
    assert cut.values("rules", "min")[:, 1].tolist() == [-1, 2]
    assert cut.values("sources", "PFOA").tolist() == [[4], [7]]
    other = CASE.with_values({"licence.max": 7, "target.min": [0, 1], "inject.two_way": True})
    assert other.values("rules", "min").tolist() == [[-np.inf, 0], [-np.inf, 1]]
    assert (first(other, "rules", "max")[0], first(other, "pipes", "two_way")[2]) == (7, 1)


def test_copies_are_equal(tmp_path):
    assert pickle.loads(pickle.dumps(CASE)) == CASE.replace() == CASE
    assert Case(**{name: CASE.table(name) for name in schema.TABLES}) == CASE
    for name in ("case.xlsx", "case"):
        write_case(CASE, tmp_path / name)
        assert read_case(tmp_path / name) == CASE
    assert "main,east,west,,yes" in (tmp_path / "case/pipes.csv").read_text()
    assert "format,2" in (tmp_path / "case/settings.csv").read_text()


def test_a_twin_column_shows_the_decimal_mark(tmp_path):
    write_case(CASE, tmp_path)
    (tmp_path / "sources.csv").write_text("id;boron;PFOA\nriver;0,2;1.500\n")
    assert first(read_case(tmp_path), "sources", "PFOA") == [1500]


@pytest.mark.parametrize(
    ("tables", "column", "words"),
    [
        (changed("constituents", name="Boron"), "name", "repeats"),
        (changed("constituents", name="level"), "name", '"level"'),
        (changed("constituents", name="boron max"), "name", '"boron_max"'),
        (changed("constituents", name="E. coli"), "name", "no dot"),
        (changed("zones", 1, nitrate_max=1), "nitrate_max", "constituents table"),
        (changed("zones", 1, borom_max=1), "borom_max", 'mean "boron_max"'),
        (changed("zones", 1, boron_min=1), "boron_min", "above boron_max"),
        (changed("sources", id="well", boron=1), "PFOA", "other rows fill"),
        (changed("treatments", 0, recovery=90), "recovery", "0.9 or 90%"),
        (changed("zones", 0, return_to="wroks"), "return_to", 'mean "works"'),
        (changed("zones", 1, return_to="river"), "return_to", "cannot enter a source"),
        (changed("zones", 1, return_fraction=0.5), "return_to", "name the node"),
        (changed("pipes", id="p", to="west", **{"from": "sea"}), "from", "leave an outlet"),
        (changed("pipes", 0, two_way="yes"), "two_way", 'enter and leave "river"'),
        (changed("pipes", 3, two_way="yes"), "two_way", 'enter and leave "sea"'),
        (changed("pipes", 2, two_way="maybe"), "two_way", "yes or no"),
        (changed("pipes", 1, flow_min=1), "two_way", "no flow_min"),
        (by_period("main.flow_min", 0, 1), "two_way", "no flow_min"),
        (by_period("main.two_way", 0, 1), "main.two_way", "pipes table"),
        (changed("pipes", 1, two_way="no"), "id", "demand, but no supply"),
        (changed("pipes", 3, to="east"), "id", "flow_min, but no supply"),
        (changed("rules", 2, of="bnak"), "of", 'mean "bank"'),
        (changed("rules", 2, of="licence"), "of", "no quantity"),
        (changed("rules", 2, quantity="volume"), "quantity", "supply or level or spill"),
        (changed("rules", 2, quantity="levl"), "quantity", 'mean "level"'),
        (changed("rules", 2, over="month"), "over", "period, year, horizon"),
        (changed("rules", 2, max=-2), "min", "above max"),
        (changed("rules", 2, id="main"), "id", "repeats"),
        (changed("rules", 1, max=8), "max", "first row"),
        (changed("rules", 1, over="horizon"), "over", "first row"),
        (by_period("target.min", 1, 1) | changed("rules", 2, max=0), "target.min", "above max"),
        (by_period("licence.weight", 1, 2), "licence.weight", "rules table"),
        (by_period("target.max (ML)", 1, 2), "target.max (ML)", "sums a level"),
        (
            {"periods": [{"year": 2030, "licence.max (ML/d)": 1}]},
            "licence.max (ML/d)",
            "not a rate",
        ),
    ],
)
def test_mistakes(tables, column, words):
    with pytest.raises(CaseError) as error:
        Case(**TABLES | tables)
    assert {problem.column for problem in error.value.problems} == {column}
    assert words in error.value.problems[0].mend


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (changed("constituents", name="lead") | changed("zones", 1, lead_max=1), "has any lead"),
        (changed("zones", 1, return_to="sea"), "none of its water returns"),
        (changed("treatments", id="idle"), 'no water reaches "idle"'),
        (changed("rules", 2, min=None), "limits nothing"),
        (changed("rules", 2, above_cost=1), "never pays above_cost"),
        (by_period("licence.max", 5, None), "last period, 2030 dry"),
    ],
)
def test_warnings(tables, words):
    (warning,) = Case(**TABLES | tables).warnings
    assert words in warning


def test_a_pipe_into_an_aquifer_alone_needs_format_2():
    tables = {
        "sources": [{"id": "river", "salinity": 1}],
        "aquifers": [{"id": "a", "storativity_area": 2, "level_initial": 5, "salinity_initial": 1}],
        "zones": [{"id": "town", "demand": 0}],
    }
    pipes = ([{"id": "p", "from": "river", "to": to}] for to in ("town", "a"))
    assert [Case(**tables, pipes=rows).format for rows in pipes] == [1, 2]
