import csv
import datetime
import io
import shutil
import subprocess
import sys
import unicodedata
import zipfile
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from wss.case import CaseError
from wss.cli import app
from wss.files import read_case, reading

FORMAT_1 = Path(__file__).parent / "format1"
CLEAN = read_case(FORMAT_1 / "case")
GRIDS = {
    file.stem: list(csv.reader(io.StringIO(file.read_text(encoding="utf-8"))))
    for file in sorted((FORMAT_1 / "case").iterdir())
}
TEXT = ("id", "from", "to", "season", "scenario", "note", "key", "year")


def as_text(grid, separator=",", end="\n", **more):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator=end, **more).writerows(grid)
    return stream.getvalue()


def with_numbers(grid, spell):
    def cell(header, text):
        return spell(text) if header not in TEXT and text[-1:].isdigit() else text

    return [
        grid[0],
        *([cell(*pair) for pair in zip(grid[0], row, strict=True)] for row in grid[1:]),
    ]


def grouped(text):
    return f"{int(text):,}" if text.isdigit() else text


def german(text):
    return grouped(text).translate(str.maketrans(".,", ",."))


def padded(grid):
    rows = [["", *row[:1], "", *row[1:], ""] for row in grid]
    return [["Water plan, 2030"], [], rows[0], [""] * 5, *rows[1:], [" "], []]


FORMS = {
    **{
        name: lambda grid, name=name: as_text(grid).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    "crlf": lambda grid: as_text(grid, end="\r\n"),
    "cr": lambda grid: as_text(grid, end="\r"),
    "unicode text": lambda grid: as_text(grid, "\t", "\r\n").encode("utf-16"),
    "sep line": lambda grid: "sep=|\r\n" + as_text(grid, "|"),
    "quoted": lambda grid: as_text(grid, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "fenced": lambda grid: f"```csv\n{as_text(grid)}```\n",
    "semicolons": lambda grid: as_text(grid, ";"),
    "german": lambda grid: as_text(with_numbers(grid, german), ";"),
    "thousands": lambda grid: as_text(with_numbers(grid, grouped)),
    "headers": lambda grid: as_text([[h.upper().replace("_", " ") for h in grid[0]], *grid[1:]]),
    "title and gaps": lambda grid: as_text(padded(grid), ";"),
    "columns reversed": lambda grid: as_text([row[::-1] for row in grid]),
    "own column": lambda grid: as_text(
        [[*grid[0], "_check"], *([*row, "1,5"] for row in grid[1:])]
    ),
}


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FORMAT_1 / "case", tmp_path / "case"))


def put(folder, name, content):
    (folder / f"{name}.csv").write_bytes(content.encode() if isinstance(content, str) else content)


def problems(path):
    with pytest.raises(CaseError) as error:
        read_case(path)
    return error.value.problems


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_format_1_opens(name):
    case = read_case(FORMAT_1 / name)
    assert case == CLEAN
    assert (case.name, case.discount_rate) == ("Vallée", 0.04)
    assert case.ids("sources") + case.ids("junctions") == ("007", "NA", "1.10")
    assert case.pipe_ends[0] == ("007", "1.10")
    assert case.values("sources", "unit_cost")[:, 0].tolist() == [0.313, 0.35, 0.313]
    assert case.scenario("dry").values("zones", "demand")[:, 0].tolist() == [5.9, 6.9, 7.25]


@pytest.mark.parametrize("form", FORMS)
def test_each_table_in_each_form(folder, form):
    def save(name):
        put(folder, name, FORMS[form](GRIDS[name]))

    for name, grid in GRIDS.items():
        save(name)
        assert read_case(folder) == CLEAN, name
        put(folder, name, as_text(grid))
    if form not in ("mac_roman", "cp850"):
        for name in GRIDS:
            save(name)
        assert read_case(folder) == CLEAN


def test_file_names_and_bystanders(folder):
    (folder / "pipes.csv").rename(folder / "PIPES.CSV")
    (folder / "zones.csv").rename(folder / "Zones.txt")
    for name in ("_old.csv", "._zones.csv", "README.md", "~$case.xlsx", "plot.py"):
        (folder / name).write_bytes(b"\0")
    for name in ("pipes", "scenarios"):
        file = next(f for f in folder.iterdir() if f.stem.lower() == name)
        file.write_bytes(unicodedata.normalize("NFD", as_text(GRIDS[name])).encode())
    assert read_case(folder) == CLEAN


def test_all_mistakes_at_once(folder):
    (folder / "reservoirs.csv").rename(folder / "reservoir.csv")
    put(folder, "plants", "Plants\n\n" + as_text(GRIDS["plants"]).replace("0.9995", "99.95"))
    put(
        folder, "pipes", as_text(GRIDS["pipes"]).replace("p1,007", "p1,7").replace("0.031", "#REF!")
    )
    put(folder, "settings", "key,value\nformat,3\n")
    found = problems(folder)
    assert [(p.file, p.row, p.column, p.value) for p in found] == [
        ("settings.csv", 2, "value", "3"),
        ("reservoir.csv", None, None, None),
        ("plants.csv", 4, "removal_max", "99.95"),
        ("pipes.csv", 2, "from", "7"),
        ("pipes.csv", 3, "unit_cost", "#REF!"),
    ]
    assert 'mean "reservoirs"' in found[1].mend
    assert 'mean "007"' in found[3].mend


@pytest.mark.parametrize(
    ("content", "row", "words"),
    [
        ("id;salinity_max\n1.10;1.500\n", 2, "write 1.5000 or 1500"),
        ('id,salinity_max\n1.10,"1,234"\n', 2, "decimals or thousands"),
        ("id,salinity_max\n1.10,1,5\n", 2, "no header"),
        ('id,note\n1.10,"open\nb,\n', 2, "not closed"),
        ("b,200\nid,salinity_max\n1.10,100\n", 1, "above the header"),
        ("id,salinity_max\n,dS/m\n1.10,1.5\n", 1, "to mg/L"),
        ("id,salinity_max (mg/L)\n,g/L\n1.10,1.5\n", 2, "header says mg/L"),
        ("1.10,1500\n", 1, "no header row"),
        ("id,note\n1.10,été à Köln\nb,".encode() + b"\xe9t", 3, "0xE9"),
        (b"id\n1.10\n\0", None, "NUL"),
        (b"PK\x03\x04", None, "workbook"),
    ],
)
def test_what_cannot_be_read_safely(folder, content, row, words):
    put(folder, "junctions", content)
    (problem,) = problems(folder)
    assert (problem.file, problem.row) == ("junctions.csv", row)
    assert words in problem.mend


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("id;salinity_max\n1.10;1,500\n", 1.5),
        ("id;salinity_max;Depth\n1.10;1,500;0.5\n", 1.5),
        ("id,salinity_max\n,g/L\n1.10,1.5\n", 1500),
        ("id;salinity_max;x\n1.10;1.500;0,5\n", 1500),
        ("id;salinity_max;x\n1.10;1.500;0.5\n", 1.5),
        ('id,salinity_max,x\n1.10,1.234,"0,5"\n', None),
        ('id,salinity_max,x\n1.10,"1,234",0.5\n', 1234),
        ('id,salinity_max (mg/L),x\n,mg/L,-\n"=""1.10""",7\n', 7),
    ],
)
def test_a_file_shows_its_own_decimal_mark(folder, content, limit):
    put(folder, "junctions", content)
    if limit is None:
        assert "decimals or thousands" in problems(folder)[0].mend
    else:
        assert read_case(folder).values("junctions", "salinity_max")[0, 0] == limit


def legacy_case(folder, page, *names):
    put(folder, "sources", "id,salinity\ns,1\n")
    put(folder, "zones", as_text([["id", "demand"], *([name, 0] for name in names)]).encode(page))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ("São Paulo",)),
        ("cp1250", ("Łódź", "Gdańsk")),
        ("cp1251", ("Москва", "озеро")),
        ("cp1253", ("Αθήνα", "λίμνη")),
        ("cp1255", ("ירושלים", "כנרת")),
        ("cp1256", ("عمان", "العقبة")),
        ("cp932", ("東京", "貯水池")),
        ("gbk", ("北京", "海水淡化厂")),
    ],
)
def test_code_pages(tmp_path, page, names):
    legacy_case(tmp_path, page, *names)
    case = read_case(tmp_path)
    assert case.ids("zones") == names
    assert [f"taken to be {page}" in warning for warning in case.warnings] == [True]


def test_a_doubtful_code_page_is_asked_for(tmp_path):
    legacy_case(tmp_path, "cp1255", "חורף")
    (problem,) = problems(tmp_path)
    assert problem.row == 2
    assert '"חורף" (cp1255)' in problem.mend
    put(tmp_path, "settings", "key,value\nencoding,cp1255\n")
    assert read_case(tmp_path).ids("zones") == ("חורף",)
    assert not read_case(tmp_path).warnings
    put(tmp_path, "settings", "key,value\nencoding,hebrew9\n")
    assert "unknown encoding" in problems(tmp_path)[0].mend


@pytest.fixture
def book():
    return openpyxl.load_workbook(FORMAT_1 / "case.xlsx")


def test_a_workbook_as_people_lay_it_out(book, tmp_path):
    book["sources"]["A2"], book["sources"]["A2"].number_format = 7, "000"
    book["junctions"]["A2"], book["junctions"]["A2"].number_format = 1.1, "0.00"
    book["periods"].merge_cells("A2:A3")
    book["plants"]["C2"] = "99%"
    book["zones"].insert_rows(1, 2)
    book["zones"]["A1"] = "Demand zones"
    book["zones"].merge_cells("A1:D1")
    book["zones"].title = " Zones"
    book.create_sheet("Sheet1")
    book.create_sheet("Read me")["A1"] = "Hello"
    book.save(tmp_path / "Mine.XLSX")
    assert read_case(tmp_path / "Mine.XLSX") == read_case(tmp_path) == CLEAN


def test_workbook_mistakes(book, tmp_path):
    book["pipes"]["D2"] = "=6*2"
    book["pipes"]["D4"] = datetime.date(2030, 5, 1)
    book["pipes"]["D5"] = "#REF!"
    book.create_sheet("pipe")["A1"] = "id"
    book["pipe"].sheet_state = "hidden"
    book.save(tmp_path / "c.xlsx")
    found = problems(tmp_path / "c.xlsx")
    assert [(p.file.removeprefix("c.xlsx, sheet "), p.row) for p in found] == [
        ("pipe (hidden)", None),
        ("pipes", 2),
        ("pipes", 4),
        ("pipes", 5),
    ]
    for problem, words in zip(
        found, ("no such table", "no saved result", "date", "failed"), strict=True
    ):
        assert words in problem.mend


def test_percentages_in_a_workbook(book, tmp_path):
    book["plants"]["C2"].number_format = "0.0%"
    book["plants"]["D2"], book["plants"]["D2"].number_format = 99.95, '0.00"%"'
    book.save(tmp_path / "c.xlsx")
    assert read_case(tmp_path / "c.xlsx").values("plants", "removal_max") == pytest.approx(0.9995)
    book["sources"]["B2"], book["sources"]["B2"].number_format = 0.035, "0.0%"
    book.save(tmp_path / "c.xlsx")
    (problem,) = problems(tmp_path / "c.xlsx")
    assert (problem.column, problem.value) == ("salinity", "3.5%")
    assert "not a percentage" in problem.mend


def test_own_files_are_named_and_misnamed_ones_refused(folder):
    for name in ("rainfall", "zones_old"):
        put(folder, name, "id\n")
    case = read_case(folder)
    assert case == CLEAN
    assert [w.partition(":")[0] for w in case.warnings] == ["rainfall.csv", "zones_old.csv"]
    (folder / "scenarios.csv").rename(folder / "my scenarios.csv")
    assert 'mean "scenarios"' in problems(folder)[0].mend


def test_a_command_prints_each_warning_once(folder):
    put(folder, "junctions", "id,Owner\n1.10,me\n")
    assert CliRunner().invoke(app, ["validate", str(folder)]).output.count("Owner") == 1


def test_reading_csv_files_loads_no_heavy_library(folder):
    code = f"import sys, wss.results; wss.read_case({str(folder)!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "wss.case" in loaded
    assert not {"networkx", "openpyxl"} & set(loaded)


@pytest.mark.parametrize("saved", [12, 0])
def test_a_formula_gives_its_saved_result_unless_that_is_a_stand_in(book, tmp_path, saved):
    book["pipes"]["D2"] = "=6*2"
    book.save(stream := io.BytesIO())
    with zipfile.ZipFile(stream) as old, zipfile.ZipFile(tmp_path / "c.xlsx", "w") as new:
        for name in old.namelist():
            head, formula, tail = old.read(name).partition(b"<f>6*2</f>")
            computed = formula and b"<v>%d</v>" % saved + tail[tail.index(b"</c>") :]
            new.writestr(name, head + formula + computed)
    if saved:
        assert read_case(tmp_path / "c.xlsx") == CLEAN
    else:
        assert "no spreadsheet has computed" in problems(tmp_path / "c.xlsx")[0].mend


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ({"bytes": 100}, "case"),
        ({"rows": -48}, "case"),
        ({"cells": 20}, "case"),
        ({"columns": 5}, "case"),
        ({"bytes": 100}, "case.xlsx"),
        ({"rows": -48}, "case.xlsx"),
        ({"cells": 20}, "case.xlsx"),
    ],
)
def test_size_limits(monkeypatch, limit, name):
    monkeypatch.setattr(reading, "CASE_LIMITS", replace(reading.CASE_LIMITS, **limit))
    assert "too large" in problems(FORMAT_1 / name)[0].mend


def test_a_workbook_that_unpacks_to_a_huge_size(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "c.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/sharedStrings.xml", "w") as part,
    ):
        for _ in range(201):
            part.write(bytes(10**6))
    assert "unpacks to more than the limit of 200 MB" in problems(tmp_path / "c.xlsx")[0].mend


def test_paths_that_are_no_case(folder, tmp_path):
    with pytest.raises(FileNotFoundError, match="did you mean"):
        read_case(tmp_path / "caes")
    with pytest.raises(ValueError, match="give the folder"):
        read_case(folder / "zones.csv")
    assert "wss new" in problems(tmp_path)[0].mend
    (folder / "plants.csv").rename(folder / "plants.xls")
    assert "save it as plants.csv" in problems(folder)[0].mend


PIECES = st.sampled_from(
    [
        b",",
        b";",
        b'"',
        b"\n",
        b"\r",
        b"\t",
        b".",
        b"%",
        b"-",
        b"e999",
        b"inf",
        b"\xff\xfe",
        b"id",
        b"0",
    ]
)
EDITS = st.lists(
    st.tuples(st.integers(0, 10**4), st.integers(0, 12), PIECES | st.binary(max_size=4)),
    min_size=1,
    max_size=4,
)


def spoil(data, edits):
    for position, cut, piece in edits:
        position %= len(data) + 1
        data = data[:position] + piece + data[position + cut :]
    return data


def assert_case_or_clear_error(path):
    try:
        case = read_case(path)
    except CaseError as error:
        assert error.problems
        assert all(p.file and p.mend and str(p).isprintable() for p in error.problems)
    else:
        assert case.replace() == case
        assert all(case.scenario(name).periods == case.periods for name in case.scenario_names)


def test_fuzzed_tables(folder):
    @settings(max_examples=200, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(list(GRIDS)), EDITS)
    def check(name, edits):
        clean = as_text(GRIDS[name]).encode()
        put(folder, name, spoil(clean, edits))
        try:
            assert_case_or_clear_error(folder)
        finally:
            put(folder, name, clean)

    check()


def test_fuzzed_workbooks(tmp_path):
    with zipfile.ZipFile(FORMAT_1 / "case.xlsx") as book:
        parts = {name: book.read(name) for name in book.namelist()}

    @settings(max_examples=40, derandomize=True, deadline=None, database=None)
    @given(st.sampled_from(list(parts)), EDITS)
    def check(spoiled, edits):
        with zipfile.ZipFile(tmp_path / "c.xlsx", "w") as book:
            for name, data in parts.items():
                book.writestr(name, spoil(data, edits) if name == spoiled else data)
        assert_case_or_clear_error(tmp_path / "c.xlsx")

    check()
