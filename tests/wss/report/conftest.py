from typing import NamedTuple

import pytest

import wss
from wss.plan import Improvement, Run, Stage
from wss.report import report_files


class Names(NamedTuple):
    case: str = "</title><i>Vale</i> & {{ 1 + 1 }}"
    well: str = "</script><i>$w$ 水"
    town: str = '"><img src=x onerror=a()>'
    pipe: str = "<!--<script>"
    season: str = "<i>dry</i>"


@pytest.fixture(scope="session")
def names():
    return Names()


@pytest.fixture(scope="session")
def case(names):
    """A cheap, salty well and a dear, fresh river, which the town needs in equal parts."""
    return wss.Case(
        settings={"name": names.case},
        sources=[{"id": "river", "salinity": 100, "unit_cost": 1, "flow_max": 4}],
        aquifers=[
            {"id": names.well, "storativity_area": 10, "level_initial": 10, "unit_cost": 0.2}
            | {"salinity_initial": 300}
        ],
        zones=[{"id": names.town, "demand": 1, "shortage_cost": 2, "salinity_max": 200}],
        pipes=[
            {"id": names.pipe, "from": "river", "to": names.town},
            {"id": "main", "from": names.well, "to": names.town},
        ],
        periods=[{"year": 2030, "season": season} for season in ("wet", names.season)],
    ).with_values({f"{names.town}.demand": [4, 10]})


@pytest.fixture(scope="session")
def plan(case):
    """The optimum: 12 MCM at 0.6 $/m³, and 2 MCM short at 2 $/m³."""
    plan = wss.simulate(case, [[2, 2], [4, 4]])
    stages, history = (Stage("smbo", 11.2, 0.0, 50, 0.1),), (Improvement(0.1, 9, "smbo", 11.2, 0),)
    plan.run = Run("smbo", 0, 4, 50, 0.1, "completed", "smbo", stages, history)
    return plan


@pytest.fixture(scope="session")
def files(plan):
    return report_files(plan, prices=wss.prices(plan))
