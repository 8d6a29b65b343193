"""What the water in a tree's stores is worth."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from wss.analysis.pricing.margins import Margins
from wss.analysis.pricing.tangent import Tangent
from wss.model.arrays import Floats, matrix
from wss.model.outcome import Outcome
from wss.model.tree import Tree
from wss.solvers.budget import Budget

# Linearizing cannot be interrupted, so it starts only if it is likely to end in time.
_SECONDS_PER_CELL = 2e-6


def water_values(outcome: Outcome, tree: Tree, budget: Budget | None) -> pd.DataFrame:
    """For each store and period but the last: the expected water left, and a unit's value.

    The value is blank without a `budget`, or if that does not suffice.
    """
    case, water = tree.case, outcome.stored
    ids, ends = [*case.ids("aquifers"), *case.ids("reservoirs")], case.periods[:-1]
    left = (tree.chances @ water[:, tree.paths])[:, :-1]
    values = np.full(left.shape, np.nan)
    if left.size and budget and budget.seconds_left > _SECONDS_PER_CELL * outcome.evaluator.cells:
        with suppress(TimeoutError, ArithmeticError, RuntimeError):
            values = _savings(outcome, tree, budget).reshape(left.shape)
    table = pd.DataFrame([(*end, id) for end in ends for id in ids], None, ["year", "season", "id"])
    return table.assign(stored=left.T.ravel(), value=values.T.ravel())


def _savings(outcome: Outcome, tree: Tree, budget: Budget) -> Floats:
    """What one more unit, carried into a period in every scenario, saves in the period before."""
    net, tangent = outcome.network, Tangent(outcome, budget)
    margins, rows = Margins(tangent.changes, budget), tangent.program.rows
    stores, ends = net.owners("aquifers", "reservoirs"), tree.paths.shape[1] - 1
    in_lake = (rows.role == "balance") & np.isin(rows.owner, net.owners("reservoirs"))
    own = np.flatnonzero((in_lake | (rows.role == "aquifer_water")) & ~tree.first[rows.step])
    owner, step = rows.owner[own], rows.step[own]
    gain = np.where(in_lake[own], net.by_node("evaporation_rate")[owner, step] - 1, 1)
    question = np.searchsorted(stores, owner) * ends + tree.period[step] - 1
    more = matrix(gain, own, question, (margins.matrix.shape[0], len(stores) * ends))
    change = more.T @ margins.duals + margins.surcharges(more)
    discount = np.tile(tree.discount[tree.paths[0, :-1]], len(stores))
    saving = np.where(np.isfinite(change), -change.round(12) + 0.0, np.nan)
    return saving * tangent.program.cost_unit / net.volume / discount
