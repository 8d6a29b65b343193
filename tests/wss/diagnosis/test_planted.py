"""A sample of benchmarks/planted_faults.py."""

import pytest

from benchmarks.networks import random_plan
from benchmarks.planted_faults import KINDS, falsely_proven, pinned, plant


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "removal_max"])
def test_a_planted_fault_is_named_and_mended(kind):
    *_, result = plant(kind, 1, 30, severities=(0.97,), pipes=6, periods=2)
    assert result["infeasible"]
    assert result["named"]
    assert result["mended"]


@pytest.mark.parametrize("seed", range(9))
def test_no_proof_holds_against_a_feasible_case(seed):
    plan = random_plan(seed, whole_system=seed >= 6)
    plan = pinned(plan) if seed % 3 and seed < 6 else plan
    assert plan.feasible
    assert not falsely_proven(plan)
