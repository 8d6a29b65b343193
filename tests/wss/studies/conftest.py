import pytest

import wss

FAULTS = """
import os, time

def solve_one(case, options):
    from wss.studies.scenarios import solve_one
    return solve_one(case, options)

def hold(folder):
    '''Say which process's child has this job, and keep it busy.'''
    (folder / "draft").write_text(f"{os.getppid()} {os.getpid()}")
    (folder / "draft").replace(folder / "held")
    time.sleep(120)

def faulty(case, options):
    demand = case.values("zones", "demand")[0, 0]
    if demand == 1:
        raise ZeroDivisionError("on purpose")
    if demand == 2:
        os._exit(7)
    print("a solver's chatter", flush=True)
    return solve_one(case, options)

def held(folder, case, options):
    if case.values("zones", "demand")[0, 0] == 7 and not (folder / "held").exists():
        hold(folder)
    return solve_one(case, options)
"""


@pytest.fixture
def faults(tmp_path_factory, monkeypatch):
    """A module of misbehaving jobs that worker processes can import."""
    folder = tmp_path_factory.mktemp("faults")
    (folder / "study_faults.py").write_text(FAULTS)
    monkeypatch.syspath_prepend(folder)
    return __import__("study_faults")


@pytest.fixture(scope="session")
def town():
    """A town that wants 4 MCM in each of two periods, from a river that gives 5 at 0.5 $/m³.

    It takes scenarios as {name: demand in the first period}. Shortage costs 2 $/m³, and the
    pipe carries at least 0.5 MCM, so a smaller demand is infeasible.
    """

    def build(demands):
        return wss.Case(
            sources=[{"id": "river", "salinity": 100, "flow_max": 5, "unit_cost": 0.5}],
            zones=[{"id": "town", "demand": 4, "shortage_cost": 2}],
            pipes=[{"id": "main", "from": "river", "to": "town", "flow_min": 0.5}],
            periods=[{"year": 2030, "season": season} for season in ("winter", "summer")],
            scenarios=[
                {"scenario": name, "year": 2030, "season": "winter", "town.demand": demand}
                for name, demand in demands.items()
            ],
        )

    return build


@pytest.fixture
def no_page(monkeypatch):
    """Drawing takes longer than solving these cases."""
    monkeypatch.setattr("wss.studies.pages.scenarios_page", lambda *_: b"")
