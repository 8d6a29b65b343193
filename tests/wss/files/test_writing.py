import csv
import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from wss.case import Case, CaseError, schema
from wss.cli.new import new
from wss.files import read_case, table_bytes, write_case
from wss.files.grid import CASE_LIMITS, PLAN_LIMITS
from wss.files.guide import guide_markdown

HERE = Path(__file__).parent
AWKWARD = [
    "=1+1",
    "'=a",
    "-x",
    "@a",
    '="007"',
    "007",
    "1.10",
    "NA",
    "a;b",
    'q"',
    "a (m)",
    "id",
    "עיר",
]
NAMES = st.sampled_from(AWKWARD) | st.text(min_size=1, max_size=6)
AMOUNTS = st.floats(0, 1e15) | st.sampled_from([1.234, 0.1 + 0.2])


@pytest.mark.parametrize(("name", "examples"), [("case", 25), ("case.xlsx", 12)])
def test_any_case_saves_and_loads_unchanged(tmp_path, name, examples):
    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(st.lists(NAMES, min_size=4, max_size=4, unique=True), NAMES, AMOUNTS, AMOUNTS)
    def check(ids, text, first, second):
        source, zone, pipe, junction = ids
        try:
            case = Case(
                sources=[{"id": source, "salinity": first, "flow_max": float("inf")}],
                junctions=[{"id": junction}],
                zones=[{"id": zone, "note": f"{text}\n{text}"}],
                pipes=[{"id": pipe, "from": source, "to": zone, "unit_cost": -second}],
                periods=[{"year": 1, "season": text, f"{zone}.demand": second}],
                scenarios=[{"scenario": text, "year": 1, "season": text, f"{zone}.demand": first}],
                settings={"name": text, "discount_rate": 0.035},
            )
        except CaseError:
            reject()
        write_case(case, tmp_path / name)
        assert read_case(tmp_path / name) == case

    check()


def test_saving_over_a_case_leaves_none_of_its_tables(tmp_path):
    case = read_case(HERE / "format1/case")
    write_case(case, tmp_path)
    (tmp_path / "pipes.csv").rename(tmp_path / "Pipes.CSV")
    (tmp_path / "mine.md").write_text("keep")
    write_case(smaller := case.replace(scenarios=None), tmp_path)
    assert read_case(tmp_path) == smaller
    assert (tmp_path / "mine.md").read_text() == "keep"


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_units_and_dates_are_saved_as_format_2(tmp_path, name):
    case = Case(
        sources=[{"id": "well", "unit_cost (€/m3)": 0.5, "flow_max (L/s)": 90}],
        zones=[{"id": "town", "demand": 1}],
        pipes=[{"id": "main", "from": "well", "to": "town"}],
        periods=[{"date": "Jan 2030"}, {"date": "Feb 2030"}],
    )
    write_case(case, tmp_path / name)
    saved = read_case(tmp_path / name)
    assert saved == case
    assert saved.table("settings")["value"].tolist() == ["M€", "2"]
    assert (saved.values("sources", "flow_max") == case.values("sources", "flow_max")).all()


def test_a_setting_is_saved_as_a_number(tmp_path):
    case = read_case(HERE / "format1/case").replace(settings={"discount_rate": -0.1, "format": 2})
    write_case(case, tmp_path)
    assert (tmp_path / "settings.csv").read_text() == "key,value\ndiscount_rate,-0.1\nformat,1\n"
    write_case(case, tmp_path / "c.xlsx")
    assert openpyxl.load_workbook(tmp_path / "c.xlsx")["settings"]["B2"].value == -0.1


def test_table_bytes_are_those_of_pandas():
    table = pd.DataFrame(
        {
            "floats": [0.0, -0.0, 1e-7, float("nan"), float("inf"), 1e22],
            "short": pd.Series([0.1, -2, None, 3, 4, 5], dtype="float32"),
            "whole": pd.Series([1, None, -3, 4, 5, 6], dtype="Int64"),
            "flags": [True, False] * 3,
            "a,b": ["x", None, 'q"', "a,b", "two\nlines", "x"],
            "mixed": [1, 1.0, True, None, "1", -0.5],
            "days": pd.date_range("2030-01-01", periods=6),
        }
    )
    for part in (table, table[:0], table[["floats"]]):
        assert table_bytes(part) == part.to_csv(index=False, lineterminator="\n").encode()


def test_table_bytes():
    table = pd.DataFrame({"=id": ["=A1", "+b", "-c", "@d", "é", None], "x": -(0.1 + 0.2)})
    data = table_bytes(table)
    assert data.startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    assert [row[0] for row in rows] == ["'=id", "'=A1", "'+b", "'-c", "'@d", "é", ""]
    assert rows[1][1] == "-0.30000000000000004"
    assert table["=id"][0] == "=A1"


@pytest.mark.parametrize(("name", "xlsx"), [("a", False), ("a", True), ("a.xlsx", False)])
def test_a_template_is_a_case_and_overwrites_nothing(tmp_path, name, xlsx):
    new(tmp_path / name, xlsx)
    case = read_case(tmp_path / name)
    assert case.values("zones", "demand").tolist() == [[4], [6]]
    if case.source.is_dir():
        assert "| `storativity_area` | MCM/m |" in (case.source / "README.md").read_text("utf-8")
    else:
        book = openpyxl.load_workbook(case.source)
        assert book.sheetnames == ["guide", *schema.TABLES]
        assert "MCM/m" in book["aquifers"]["B1"].comment.text
        assert book["pipes"].column_dimensions["B"].number_format == "@"
    for again in (False, True):
        with pytest.raises(FileExistsError):
            new(tmp_path / name, again)


def test_the_manual_follows_the_schema():
    page = (HERE.parents[2] / "docs/format.md").read_text(encoding="utf-8")
    assert guide_markdown() in page
    for limit in (schema.MAX_ROWS, schema.MAX_PERIODS, schema.MAX_ENTRIES, CASE_LIMITS.cells):
        assert f" {limit:,} " in page
    assert f" {CASE_LIMITS.columns:,} " in page
    for size in (CASE_LIMITS.bytes, CASE_LIMITS.unpacked, PLAN_LIMITS.bytes):
        assert f" {size // 10**6:,} MB" in page
