"""From a case's components to its program."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from wss.model.arrays import Floats, totals
from wss.model.builder import Builder, Form
from wss.model.evaluator import Evaluator
from wss.model.program import Program
from wss.model.quality import Quality
from wss.model.state import concentration
from wss.model.tightening import tighten
from wss.model.transport import Transport

_LEAST_EFFICIENCY = 0.1


def build_program(evaluator: Evaluator, form: Form = Form.LEAN) -> Program:
    """The case's program, scaled."""
    return state_program(state_water(evaluator, form), evaluator).scaled()


def state_water(evaluator: Evaluator, form: Form, *, ranged: bool = False) -> Transport:
    """Everything but quality. A plain linear program gets implied bounds only if `ranged`."""
    builder = Builder(evaluator.network, evaluator.layout, form)
    parts = [part for part in evaluator.simulator.components if len(part.owners)]
    for name in map(concentration, evaluator.network.constituents):
        builder.measure(name, evaluator.network.owners("nodes"), -1)
    for part in parts:
        part.declare(builder)
    for part in parts:
        part.connect(builder)
    _apply_limits(builder, evaluator)
    columns = builder.columns
    columns.least, columns.most = columns.low.copy(), columns.high.copy()
    curved = any(map(len, builder.powers)) or (evaluator.limits.constituent >= 0).any()
    if (
        ranged
        or curved
        or columns.integer.any()
        or any(map(len, builder.pairs))
        or evaluator.own_terms
    ):
        _imply_bounds(builder, sum(part.uses() for part in parts))
    for part in parts:
        part.conclude(builder)
    return Transport(builder, evaluator.simulator)


def state_program(transport: Transport, evaluator: Evaluator) -> Program:
    """The whole program, in the user's units."""
    for number in range(len(evaluator.network.constituents)):
        Quality(transport, evaluator.limits, number).add()
    program = transport.builder.program()
    columns, powers = program.columns, program.powers
    flat = (columns.low == columns.high)[powers.base] & (powers.times >= 0)
    flat &= transport.builder.form is Form.LEAN
    slopes = powers[flat].weight * powers[flat].bases(columns.low) ** powers[flat].exponent
    columns.cost += totals(powers.times[flat], slopes, len(columns))
    return replace(program, powers=powers[~flat])


def _apply_limits(builder: Builder, evaluator: Evaluator) -> None:
    """Bound the column or the row that measures each limit's quantity. `Quality` sets its own."""
    limits = evaluator.limits
    for quantity, own, positions in evaluator.gauge.by_quantity():
        if quantity not in builder.measures or limits.constituent[own[0]] >= 0:
            continue
        *arrays, of_rows = builder.measures[quantity]
        index, offset, factor = (array[positions, limits.step[own]] for array in arrays)
        bound, side = (limits.bound[own] - offset) / factor, limits.side[own] * factor
        applies = (index >= 0) & (limits.natural[own] | (builder.form is not Form.LOOSE))
        target = builder.rows if of_rows else builder.columns
        np.maximum.at(target.low, index[applies & (side < 0)], bound[applies & (side < 0)])
        np.minimum.at(target.high, index[applies & (side > 0)], bound[applies & (side > 0)])


def _imply_bounds(builder: Builder, useful: Any) -> None:
    """A pipe with no proven ceiling is searched up to twice all the water that has a use."""
    program, columns, net = builder.program(), builder.columns, builder.network
    sides = program.rows.low, program.rows.high
    columns.least, columns.most = tighten(program.linear, sides, columns.low, columns.high)
    top, pipes = columns.most, np.isin(columns.owner, net.owners("pipes"))
    if (endless := np.isinf(top) & pipes).any():
        efficiency = np.maximum(np.minimum(net.efficiency, 1).prod(axis=0), _LEAST_EFFICIENCY)
        guess = np.maximum((2 * useful / efficiency)[columns.step], columns.least)
        _, top = tighten(program.linear, sides, columns.least, np.where(endless, guess, top))
    columns.width = np.where(np.isinf(top), columns.unit, top - columns.least)


def ceilings(evaluator: Evaluator) -> dict[str, Floats]:
    """The most flow, supply and spill that is worth a search, by (owners, steps)."""
    builder = state_water(evaluator, Form.LEAN, ranged=True).builder
    top, steps = (
        np.append(builder.columns.least + builder.columns.width, 0),
        builder.balance.shape[1],
    )
    return {
        name: top[builder.measures[name].position]
        if name in builder.measures
        else np.zeros((0, steps))
        for name in ("flow", "reverse_flow", "supply", "spill")
    }
