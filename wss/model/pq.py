"""The pq formulation of pooling: follow each source's share of the water, for tighter bounds.

A relaxation that only conserves mass can unmix a blend into water that no source gives. One that
conserves each source's water cannot. Every plan meets these rows, with its own shares.
"""

from __future__ import annotations

import numpy as np

from wss.model.arrays import Indices, Mask, reached
from wss.model.evaluator import Evaluator
from wss.model.program import Columns, Pairs, Products, Program, Rows
from wss.model.state import concentration
from wss.model.transport import Transport

# More shares than this slow the LPs by more than they tighten them.
_MOST_SHARES = 600


def _pools(program: Program, ways: Transport, evaluator: Evaluator) -> tuple[Mask, Mask]:
    """The nodes of known quality, and the blends that only their water reaches, unchanged."""
    names, limits = ways.network.constituents, evaluator.limits
    varies = np.any([program.measures[concentration(n)].position >= 0 for n in names], axis=(0, 2))
    changed = ~ways.inner | ways.lagged | ways.constant.any(axis=1)
    tainted = ways.circling | (varies & (ways.feeds == 0))
    tainted[ways.head[changed]] = tainted[limits.owner[limits.constituent >= 0]] = True
    for name in names:
        tainted |= (ways.passing(name) != 1).any(axis=1)
        tainted[ways.head[ways.added(name).any(axis=1)]] = True
    pure = ~reached(tainted, ways.tail[ways.inner], ways.head[ways.inner])
    return pure & (ways.feeds == 0), ways.upstream(pure & varies, pure) & (ways.feeds > 0)


def with_source_shares(program: Program, ways: Transport, evaluator: Evaluator) -> Program:
    """The scaled program, with a column for each source's share at each pool if those are few."""
    (known, pools), net = _pools(program, ways, evaluator), ways.network
    into, steps = pools[ways.head], len(net.steps)
    sources = np.intersect1d(np.flatnonzero(known), ways.tail[into])
    if not 0 < len(sources) * pools.sum() * steps <= 10 * _MOST_SHARES:
        return program
    arcs = ways.tail[into], ways.head[into]
    present = np.array([reached(net.owners("nodes") == k, *arcs) & pools for k in sources])
    if present.sum() * steps > _MOST_SHARES:
        return program

    def numbered(where: Mask, first: int) -> Indices:
        cells = np.repeat(where[..., None], steps, axis=-1)
        return np.where(cells, first + np.cumsum(cells).reshape(cells.shape) - 1, -1)

    share, mixing = numbered(present, program.size), numbered(present, len(program.rows))
    _, owner, step = np.nonzero(share >= 0)
    tags = {"owner": owner, "step": step, "constituent": 0}
    row, amount, weight = mixing[:, arcs[1]], ways.amount[into], ways.weight[into]
    products = Products.join(
        Products.of((row >= 0) & (factor >= 0), row=row, amount=amount, factor=factor, weight=w)
        for factor, w in ((share[:, arcs[0]], weight), (share[:, arcs[1]], -weight))
    )
    own = (sources[:, None] == arcs[0])[:, :, None] * weight
    columns = Columns.of(role="share", high=1, least=0, most=1, **tags)
    program = program.extended(
        columns, Rows.of(role="shares", high=0, **tags), (own, row, amount), products
    )
    balance = ways.builder.balance
    carriers = [program.carriers, Pairs.of(share >= 0, first=balance, second=share)]

    # The shares add up to one, and give each concentration. Both hold times each amount there too.
    amounts = program.linear[balance[pools].ravel()].tocoo()
    for name in (None, *net.constituents):
        index, given = np.full(balance.shape, -1), np.ones((len(sources), 1, steps))
        if name is not None:
            index, offset, _, _ = program.measures[concentration(name)]
            given = offset[sources, None] / net.concentration(name)
        where = pools & ((index >= 0).all(axis=1) | (name is None))
        rows, total = numbered(where, len(program.rows)), float(name is None)
        _, step = np.nonzero(rows >= 0)
        added = Rows.of(role="composition", step=step, low=total, high=total)
        program = program.extended(rows=added, entries=(given, rows, share)).extended(
            entries=(-1, rows, index)
        )
        at = rows[pools].ravel()[amounts.row]
        carriers.append(Pairs.of(at >= 0, first=at, second=amounts.col))
    program.carriers = Pairs.join(carriers)
    return program
