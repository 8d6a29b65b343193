import highspy
import pytest
from typer.testing import CliRunner

import wss
from benchmarks.export_cases import run_scip
from wss.cli import app

TWO = [{"year": 1, "season": "wet"}, {"year": 2, "season": "dry"}]


def pipe(tail, head, **more):
    return {"id": f"{tail}-{head}", "from": tail, "to": head} | more


def ring(**main):
    """A source that must give 10 to zones that want 9, so that wasting water would pay."""
    return wss.Case(
        sources=[{"id": "river", "flow_min": 10, "unit_cost": 1}],
        zones=[{"id": "a", "demand": 4}, {"id": "b", "demand": 5}],
        outlets=[{"id": "sea", "unit_cost": 3}],
        pipes=[pipe("river", "a"), pipe("b", "a", two_way="yes", **main), pipe("a", "sea")],
    )


def town(*sources, **more):
    return wss.Case(
        sources=sources,
        zones=[{"id": "town", "demand": 10} | more.pop("zone", {})],
        pipes=[pipe(source["id"], "town", **more.get("main", {})) for source in sources],
    )


LINEAR = {
    # 5 is stored at 1; the second year's other 3 cost 4, less the discount.
    "storage": (
        wss.Case(
            sources=[{"id": "river"}],
            reservoirs=[{"id": "lake", "volume_initial": 0, "volume_max": 5}],
            zones=[{"id": "town", "demand": 8}],
            pipes=[pipe("river", "lake"), pipe("lake", "town")],
            periods=TWO,
            settings={"discount_rate": 0.25},
        ).with_values({"river.unit_cost": [1, 4]}),
        13 + 3 * 4 / 1.25,
    ),
    "two-way": (ring(unit_cost=0.1), 10 + 0.5 + 3),
    "lossy two-way": (ring(loss=0.1), 10 + 3 * (6 - 5 / 0.9)),
    "lossy two-way with a ceiling": (ring(loss=0.1, flow_max=20), 10 + 3 * (6 - 5 / 0.9)),
    "on or off": (
        town({"id": "a", "unit_cost": 1, "running_cost": 7}, {"id": "b", "unit_cost": 2}),
        17,
    ),
    "a switch with no ceiling": (
        ring()
        .with_values({"river.running_cost": 2, "sea.unit_cost": -4})
        .replace(
            rules=[
                {"id": "tier", "of": "sea", "quantity": "delivered", "max": 500, "above_cost": 9}
            ]
        ),
        2 + 509 - 4 * 500,
    ),
    "names": (
        town(
            *(
                {"id": id, "flow_max": 2, "unit_cost": i}
                for i, id in enumerate(["כנרת", "ירדן", "a b", "a+b", "é: <= 1" + "x" * 200])
            )
        ),
        20,
    ),
    # Three whole wells of 4 beat imports; two and a half would cost 17.5.
    "projects": (
        town(
            {"id": "wells", "flow_max": 0, "unit_cost": 1}, {"id": "import", "unit_cost": 5}
        ).replace(
            projects=[{"id": "drill", "of": "wells", "size": 4, "capital_cost": 3, "units_max": 5}]
        ),
        19,
    ),
    "no cost": (town({"id": "river"}), 0),
}
CURVED = {
    "friction": (town({"id": "river"}, main={"friction_cost": 0.01}), 0.01 * 10**2.852),
    "blending": (
        wss.Case(
            sources=[
                {"id": "salty", "salinity": 400, "unit_cost": 1},
                {"id": "fresh", "salinity": 100, "unit_cost": 3},
            ],
            junctions=[{"id": "pool"}],
            zones=[
                {"id": "town", "demand": 6, "salinity_max": 200},
                {"id": "farm", "demand": 3, "salinity_max": 300},
            ],
            pipes=[
                *(pipe(source, "pool") for source in ("salty", "fresh")),
                *(pipe("pool", zone) for zone in ("town", "farm")),
                pipe("fresh", "town", unit_cost=3),
            ],
        ),
        21,
    ),
}


def cost_by_scip(file):
    status, cost = run_scip(file)
    return cost if status in ("optimal", "gaplimit") else status


@pytest.mark.parametrize("kind", ["mps", "lp", "nl"])
@pytest.mark.parametrize("name", LINEAR)
def test_scip_reaches_the_cost_of_a_linear_case(name, kind, tmp_path):
    case, cost = LINEAR[name]
    wss.export_model(case, file := tmp_path / f"model.{kind}")
    assert cost_by_scip(file) == pytest.approx(cost, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", CURVED)
def test_a_curved_case_is_written_only_as_nl(name, tmp_path):
    case, cost = CURVED[name]
    with pytest.raises(ValueError, match=r'not linear, because of the .* ".*"; write it as m\.nl'):
        wss.export_model(case, tmp_path / "m.mps")
    assert not any(tmp_path.iterdir())
    wss.export_model(case, tmp_path / "m.nl")
    assert cost_by_scip(tmp_path / "m.nl") == pytest.approx(cost, rel=1e-5)
    assert wss.solve(case, evaluations=500).cost == pytest.approx(cost, rel=1e-5)
    assert "flow[" in (tmp_path / "m.col").read_text()


def test_a_whole_systems_file_allows_its_plan_at_its_cost(tmp_path):
    case = wss.read_case(wss.example_path("coast"))
    plan = wss.solve(case, evaluations=40)
    wss.export_model(case, file := tmp_path / "coast.nl")
    assert run_scip(file, held=plan)[1] == pytest.approx(plan.cost, rel=1e-4)


@pytest.mark.parametrize("kind", ["mps", "lp"])
@pytest.mark.parametrize(
    "name", ["two-way", "lossy two-way with a ceiling", "on or off", "projects"]
)
def test_highs_reads_what_needs_no_sos(name, kind, tmp_path):
    case, cost = LINEAR[name]
    notes = wss.export_model(case, file := tmp_path / f"model.{kind}")
    assert "SOS1" not in " ".join(notes)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(file))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(cost) == wss.solve(case).cost


@pytest.mark.parametrize("kind", ["mps", "lp", "nl"])
def test_an_impossible_case_stays_impossible(kind, tmp_path):
    wss.export_model(town({"id": "river", "flow_max": 9}), file := tmp_path / f"model.{kind}")
    assert cost_by_scip(file) == "infeasible"


def test_the_command_writes_readable_names(tmp_path):
    wss.write_case(LINEAR["storage"][0], tmp_path / "case")
    arguments = ["export", str(tmp_path / "case")]
    assert CliRunner().invoke(app, [*arguments, str(tmp_path / "m.LP")]).exit_code == 0
    text = (tmp_path / "m.LP").read_text()
    assert "flow(river_lake,1)" in text and "balance(town,0)" in text
    refused = CliRunner().invoke(app, [*arguments, str(tmp_path / "m.txt")])
    assert refused.exit_code == 2 and "must end in .mps or .lp" in refused.output
