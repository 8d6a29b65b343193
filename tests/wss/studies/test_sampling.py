import numpy as np
import pytest

import wss


@pytest.fixture(scope="module")
def regional():
    return wss.read_case(wss.example_path("regional"))


def factors(sampled, table, id, column):
    """(samples, periods): each sampled value over the case's own."""
    own = sampled.values(table, column)[:, sampled.ids(table).index(id)]
    values = sampled.table("scenarios")[f"{id}.{column}"].to_numpy().reshape(-1, len(own))
    return values / np.where(own > 0, own, np.nan)


def test_samples_follow_the_documented_model(regional):
    model = {"recharge_cv": 0.4, "demand_cv": 0.1, "persistence": 0.6, "correlation": -0.5}
    sampled = wss.sample_scenarios(regional, 1500, **model)
    wet = factors(sampled, "aquifers", "coast", "recharge")[:, ::2]
    demand = factors(sampled, "zones", "city", "demand")
    assert np.allclose(factors(sampled, "reservoirs", "lake", "inflow")[:, ::2], wet)
    assert np.allclose(demand[:, ::2], demand[:, 1::2])
    assert wet.mean() == pytest.approx(1, abs=0.02)
    assert wet.std(axis=0) == pytest.approx(0.4, rel=0.08)
    assert demand.mean() == pytest.approx(1, abs=0.01)
    assert demand.std(axis=0) == pytest.approx(0.1, rel=0.08)
    correlations = np.corrcoef(np.log([wet[:, 0], wet[:, 1], wet[:, 2], demand[:, 0]]))[0]
    assert correlations == pytest.approx([1, 0.6, 0.36, -0.5], abs=0.06)


def test_a_sample_depends_on_the_seed_and_not_on_the_count(regional):
    few, more, other = (
        wss.sample_scenarios(regional, count, seed=seed).scenario("sample-0002")
        for count, seed in ((2, 1), (5, 1), (2, 2))
    )
    assert few == more
    assert few != other


def test_the_example_has_scenarios_to_try(regional):
    assert regional.scenario_names == ("dry", "wet", "growth")
    dry, wet = (regional.scenario(name).values("aquifers", "recharge") for name in ("dry", "wet"))
    assert dry.sum() < regional.values("aquifers", "recharge").sum() < wet.sum()
