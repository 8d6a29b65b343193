import math
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import wss
from benchmarks.import_epanet import NETWORKS, demand_of, demand_of_wntr
from wss.cli import app

MODEL = """\
[JUNCTIONS]
1 0 10 day
2 0 0
Zoë 0 5
[RESERVOIRS]
R 50
[TANKS]
T 20 2 1 4 10 0
[PIPES]
1 1 2 100 200 100 0 Open
check 2 Zoë 100 200 100 0 CV
shut 1 Zoë 100 200 100 0 Closed
riser 2 T 100 200 100 0 Open
intake 2 R 100 200 100 0 Open
[PUMPS]
lift R 1 POWER 5
[VALVES]
meter 1 Zoë 200 FCV 3 0
[PATTERNS]
day 1 2 3 6
[QUALITY]
R 40
T 10
[TIMES]
Duration 2:00
Pattern Timestep 0:30
[OPTIONS]
Units LPS
Quality Boron ug/L
[COORDINATES]
1 3 4
[END]
"""


@pytest.fixture
def load(tmp_path):
    def load(old="", new="", encoding="utf-8", **options):
        assert old in MODEL
        (tmp_path / "m.inp").write_text(MODEL.replace(old, new, 1), encoding=encoding)
        return wss.import_case(tmp_path / "m.inp", **options)

    return load


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3"])
def test_wntrs_networks_keep_their_demand_and_solve(name, average, tmp_path):
    file = NETWORKS / f"{name}.inp"
    case, _ = wss.import_case(file, tmp_path, average=average)
    assert wss.read_case(tmp_path) == case
    assert case.volume_unit == "US gal" and (len(case.periods) == 1) == average
    assert demand_of(case) == pytest.approx(demand_of_wntr(file), rel=1e-9)
    assert wss.solve(case).feasible


def test_a_network_worked_by_hand(load):
    case, notes = load()
    assert case.values("zones", "demand") == pytest.approx(np.array([[54, 18], [162, 18]]))
    pipes = case.table("pipes").set_index("id")
    two_way = dict(zip(pipes.index, case.values("pipes", "two_way")[0], strict=True))
    assert {id for id, both in two_way.items() if both} == {"pipe 1", "shut", "riser"}
    assert pipes["flow_max"].dropna().to_dict() == pytest.approx({"shut": 0, "meter": 10.8})
    assert list(pipes.loc["intake", ["from", "to"]]) == ["R", "2"]
    tank = case.table("reservoirs").iloc[0]
    volumes = tank[["volume_min", "volume_initial", "volume_final_min", "volume_max"]]
    assert list(volumes) == pytest.approx([25 * math.pi * level for level in (1, 2, 2, 4)])
    assert (tank["boron_initial"], tank["spill_max"]) == (pytest.approx(10), 0)
    assert case.values("sources", "boron") == pytest.approx(40)
    assert case.unit("sources", "boron") == "µg/L"
    assert list(case.table("zones").loc[0, ["x", "y"]]) == [3, 4]
    for said in ("Pressures are not modelled", "Fill in unit_cost", '"pipe 1"', '"shut"'):
        assert said in " ".join(notes)


@pytest.mark.parametrize(
    ("old", "new", "demands"),
    [
        ("Duration", "Pattern Start 0:30\nDuration", [90, 126]),
        ("Duration 2:00", "Duration 1:30", [54, 54]),
        ("Units LPS", "Units LPS\nDemand Multiplier 2", [108, 324]),
        ("[PATTERNS]", "[DEMANDS]\n1 1 day\n1 2 day\n[PATTERNS]", [16.2, 48.6]),
        ("Units LPS", "Units MLD", [15 / 24, 45 / 24]),
        ("Units LPS", "Units IMGD", [15 / 24, 45 / 24]),
        ("Units LPS", "", [900, 2700]),
    ],
)
def test_demands_follow_the_options(load, old, new, demands):
    assert load(old, new).case.values("zones", "demand")[:, 0] == pytest.approx(demands)


def test_a_surplus_that_must_enter_reaches_the_reservoir(load):
    plan = wss.solve(load("2 0 0", "2 0 -500").case)
    assert plan.feasible and plan.values("R out", "delivered").sum() > 3000


def test_a_controlled_link_is_left_to_the_plan(load):
    case, notes = load("[TIMES]", "[CONTROLS]\nLINK shut OPEN AT TIME 1\n[TIMES]")
    assert case.values("pipes", "flow_max")[0, case.ids("pipes").index("shut")] == np.inf
    assert 'Controls and rules are left out, so the plan runs: "shut".' in notes


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_other_encodings(load, encoding):
    assert len(load(encoding=encoding).case.ids("zones")) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 0 0", "2 0 lots", r"\[JUNCTIONS\], line 3, .*lots"),
        ("2 0 0", "2 0 nan", r"line 3: a number here is not finite"),
        ("2 0 0", "2 0 0\n2 0 7", r'line 4, value "2": this id is used twice'),
        ("10 day", "10 week", r'line 2, value "week": there is no such pattern'),
        ("riser 2 T", "riser 2 X", r"\[PIPES\], line 13, .*X"),
        ("riser 2 T 100 200 100 0 Open", "riser 2", r"\[PIPES\], line 13"),
        ("T 20 2 1", "T 20 9 1", r"\[TANKS\], line 8"),
        ("[VALVES]", "[VALUES]", r"m\.inp, line 17"),
        ("Units LPS", "Units BUCKETS", r"\[OPTIONS\], line 28"),
        ("R 40", "Q 40", r"\[QUALITY\], line 22"),
        ("1 3 4", "1 3 \0", "damaged"),
        ("[PIPES]", "[END]", r"no \[PIPES\]"),
        ("2 0 0", "2 0 0\nisle 0 1", r'"isle".*no supply reaches it'),
    ],
)
def test_a_damaged_file_names_the_place(load, old, new, message):
    with pytest.raises(wss.CaseError, match=message):
        load(old, new)


def test_the_command_lists_its_notes_and_overwrites_nothing(tmp_path):
    arguments = ["import", str(NETWORKS / "Net1.inp"), str(tmp_path / "case"), "--average"]
    first, second = (CliRunner().invoke(app, arguments) for _ in range(2))
    assert first.exit_code == 0 and "11 nodes, 13 pipes and 1 period" in first.output
    assert "Pressures" in first.output
    assert "Pressures" in (tmp_path / "case" / "import-notes.md").read_text(encoding="utf-8")
    assert second.exit_code == 2 and "already exists" in second.output


def test_a_missing_extra_is_named(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "wntr.epanet.io", None)
    with pytest.raises(ModuleNotFoundError, match=r"wss-smbo\[epanet\]"):
        load()


def test_heavy_libraries_load_only_when_used():
    code = "import sys, wss.exchange; assert not {'wntr', 'pywr', 'pyomo'} & {*sys.modules}"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
