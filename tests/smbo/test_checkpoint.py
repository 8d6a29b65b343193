import json
from pathlib import Path

import numpy as np
import pytest

import smbo

DATA = Path(__file__).parent / "data"
BOX = [(-5, 5)] * 3 + [(0, 3)] * 2
MIXED = {"integrality": [0, 0, 0, 1, 0], "categorical": [0, 0, 0, 0, 1]}


def simulate(x):
    return ((x - 1) ** 2).sum(axis=1), 1 - x[:, 0] + x[:, 1]


def step(optimizer, most=None):
    points = optimizer.ask(most)
    optimizer.tell(*simulate(points))
    return points.tolist()


@pytest.mark.parametrize("settings", [MIXED, {"method": "classic"}])
def test_saving_at_any_moment_changes_nothing(settings, tmp_path):
    steady, moved = (smbo.Optimizer(BOX, seed=2, **settings) for _ in range(2))
    for turn in range(300):
        if turn % 23 == 0:
            if turn % 2:
                moved.ask()
            moved.save(tmp_path / "state")
            moved = smbo.Optimizer.load(tmp_path / "state")
        assert step(steady, 6) == step(moved, 6)
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


@pytest.mark.parametrize("polish", [False, True])
def test_minimize_resumes_with_a_larger_budget(polish, tmp_path):
    settings = {"vectorized": True, "seed": 4, "polish": polish, **MIXED}
    whole = smbo.minimize(simulate, BOX, max_evaluations=700, **settings)
    for budget in (33, 300, 700):
        resumed = smbo.minimize(
            simulate, BOX, max_evaluations=budget, checkpoint=tmp_path / "state", **settings
        )
    assert resumed.history.tolist() == whole.history.tolist()
    assert resumed.center.tolist() == whole.center.tolist()


def test_crash_is_resumed_without_repeating_an_evaluation(tmp_path):
    seen = []

    def fun(x):
        seen.append(x.tolist())
        if len(seen) == 45:
            raise OSError("the simulator crashed")
        return float(x @ x)

    settings = {"seed": 1, "max_evaluations": 100}
    with pytest.raises(OSError, match="crashed"):
        smbo.minimize(fun, BOX, checkpoint=tmp_path / "state", **settings)
    smbo.minimize(fun, BOX, checkpoint=tmp_path / "state", **settings)
    smbo.minimize(fun, BOX, **settings)
    assert seen[:44] + seen[45:101] == seen[101:]


@pytest.mark.parametrize(("version", "method"), [(1, "adaptive"), (1, "classic"), (2, "adaptive")])
def test_each_format_still_loads_and_continues(version, method):
    optimizer = smbo.Optimizer.load(DATA / f"format-{version}-{method}.npz")
    assert optimizer.result.nfev == 40
    close = 1e-6 if method == "adaptive" else 0.05
    while optimizer.result.nfev < 5000 and not optimizer.result.fun < 0.5 + close:
        step(optimizer)
    assert optimizer.result.fun == pytest.approx(0.5, abs=close)


def test_format_1_is_migrated_with_every_value_under_its_present_name(tmp_path):
    def states(path):
        with np.load(path) as archive:
            objects = json.loads(archive["document"].tobytes())["objects"]
        return {entry["class"]: entry["state"]["dict"] for entry in objects}

    smbo.Optimizer.load(DATA / "format-1-adaptive.npz").save(tmp_path / "migrated")
    old, migrated = states(DATA / "format-1-adaptive.npz"), states(tmp_path / "migrated")
    old["LocalSteps"]["basin_hopping"] = old["LocalSteps"].pop("hopping")
    old["Refinement"]["predicted_gain"] = old["Refinement"].pop("descent")
    assert migrated == old

    fresh = smbo.Optimizer(BOX, seed=2, **MIXED)
    saved = {}
    while "Refinement" not in saved:
        step(fresh)
        fresh.save(tmp_path / "fresh")
        saved = states(tmp_path / "fresh")
    assert {kind: set(migrated[kind]) for kind in saved} == {k: set(saved[k]) for k in saved}


def test_another_search_is_refused_and_kept(tmp_path):
    path = tmp_path / "state"
    smbo.Optimizer(BOX, seed=1).save(path)
    saved = path.read_bytes()
    for bounds, settings, name in [
        (BOX[1:], {}, "bounds"),
        (BOX, {"seed": 2}, "seed"),
        (BOX, {"method": "classic"}, "method"),
    ]:
        with pytest.raises(ValueError, match=f"different {name}"):
            smbo.minimize(simulate, bounds, checkpoint=path, **settings)
    with pytest.raises(ValueError, match="not a checkpoint"):
        smbo.minimize_pareto(simulate, BOX, checkpoint=path)
    assert path.read_bytes() == saved


def test_damaged_and_newer_files_are_named(tmp_path):
    path = tmp_path / "state.npz"
    path.write_bytes((DATA / "format-1-classic.npz").read_bytes()[:-50])
    with pytest.raises(ValueError, match="damaged"):
        smbo.Optimizer.load(path)
    document = json.dumps({"format": "smbo-checkpoint", "version": 3})
    np.savez(path, document=np.frombuffer(document.encode(), np.uint8))
    with pytest.raises(ValueError, match=r"version 3.*upgrade"):
        smbo.Optimizer.load(path)


def test_bad_path_fails_before_any_evaluation(tmp_path):
    with pytest.raises(FileNotFoundError, match="cannot save a checkpoint"):
        smbo.minimize(pytest.fail, BOX, checkpoint=tmp_path / "missing" / "state")
