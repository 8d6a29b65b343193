"""Write a case's program for another solver, in the case's units."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from wss.case import Case
from wss.files import write_files
from wss.files.reading import PathLike
from wss.model.arrays import Mask
from wss.model.build import state_program, state_water
from wss.model.builder import Form
from wss.model.evaluator import Evaluator
from wss.model.network import Network
from wss.model.program import Program, Tagged

_LONGEST_ID = 60


def export_model(case: Case, file: PathLike) -> tuple[str, ...]:
    """Write the model as .mps or .lp, if it is linear, or as .nl. Its optimum is the case's cost.

    An .nl file gets its names in a .col and a .row file. Returns notes on what was written.
    """
    path = Path(file).expanduser()
    if (kind := path.suffix.lower()[1:]) not in ("mps", "lp", "nl"):
        raise ValueError(f"{path.name} must end in .mps or .lp, for a linear case, or in .nl")
    evaluator = Evaluator(case)
    program = state_program(state_water(evaluator, Form.LEAN), evaluator)
    notes = [f"Wrote {path}. It minimizes the cost, in {case.money_unit}."]
    options: dict[str, Any]
    if kind == "nl":
        model = _whole_model(case, evaluator.network, program)
        options = {"symbolic_solver_labels": True, "linear_presolve": False}
        notes.append(f"Its names are in {path.stem}.col and {path.stem}.row.")
    elif causes := _curves(program, evaluator.network):
        mend = f"write it as {path.with_suffix('.nl').name}"
        raise ValueError(f"the case is not linear, because of {causes}; {mend}")
    else:
        model = _linear_model(program, evaluator.network)
        options = {"labeler": lambda part: part.index() or part.name}
        options |= {"skip_objective_sense": True} if kind == "mps" else {}
        if hasattr(model, "either_or"):
            notes.append("It has SOS1 sets, which SCIP, CPLEX and Gurobi read and HiGHS does not.")
    if case.scenario_names:
        notes.append("It has the case's own values, and none of its scenarios.")
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model.{kind}")
        model.write(str(draft), io_options=options, solver_capability=lambda _: True)
        files = {path.stem + part.suffix: part.read_bytes() for part in Path(folder).iterdir()}
    files[path.name] = files.pop(path.stem + draft.suffix)
    write_files(path.parent, files)
    return tuple(notes)


def _curves(program: Program, network: Network) -> str:
    """What makes the program nonlinear, if anything."""
    mixers = program.rows.owner[program.products.row]
    curved = program.columns.owner[program.powers.base]
    causes = {"the blending at": mixers, "the curved cost of": curved}
    return " and ".join(f'{text} "{network.ids[of[0]]}"' for text, of in causes.items() if len(of))


def _whole_model(case: Case, network: Network, program: Program) -> Any:
    """`build_model`'s, but a guessed ceiling, which could cut off plans, becomes a product."""
    from wss.model.pyomo import build_model

    model, guessed = build_model(case), program.rows[program.rows.guessed]
    for owner, step in zip(guessed.owner, guessed.step.tolist(), strict=True):
        key = network.ids[owner], step
        model.running_max[key].set_value(model.supply[key] * (1 - model.running[key]) <= 0)
    return model


def _linear_model(program: Program, network: Network) -> Any:
    """Its entries are indexed by their names in the file."""
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    columns, rows, linear = program.columns, program.rows, program.linear.tocsr()
    names, model = _names(columns, network), pyo.ConcreteModel(name="wss")
    model.x, model.rows = pyo.Var(pyo.Any, dense=False), pyo.Constraint(pyo.Any)
    x = [model.x[name] for name in names]
    for variable, low, high, whole in zip(
        x, columns.low.tolist(), columns.high.tolist(), columns.integer, strict=True
    ):
        variable.bounds, variable.domain = (low, high), pyo.Integers if whole else pyo.Reals

    def total(weights: Any, members: Any, constant: float = 0.0) -> Any:
        terms = [w * x[j] for w, j in zip(weights.tolist(), members, strict=True)]
        return LinearExpression([*terms, constant])

    def switch(name: str) -> Any:
        model.x[name].domain = pyo.Binary
        return model.x[name]

    sets = {}
    for i, name in enumerate(_names(rows, network)):
        span, low, high = slice(*linear.indptr[i : i + 2]), float(rows.low[i]), float(rows.high[i])
        body = total(linear.data[span], linear.indices[span])
        if rows.guessed[i]:
            # Its guessed ceiling stands for: the amount is zero unless its switch is on.
            amount, on = sorted(linear.indices[span], key=lambda j: columns.integer[j])
            sets[f"if_{names[on]}"] = [x[amount], off := switch(f"not_{names[on]}")]
            model.rows[name] = x[on] + off == 1
        elif low > -np.inf or high < np.inf:
            model.rows[name] = body == low if low == high else (low, body, high)
    pairs, most = program.pairs[_binding(program)], np.minimum(columns.most, columns.high)
    for first, second in zip(pairs.first, pairs.second, strict=True):
        if np.isinf(most[[first, second]]).any():
            sets[f"either_{names[first]}"] = [x[first], x[second]]
            continue
        on = switch(f"uses_{names[first]}")
        model.rows[f"only_{names[first]}"] = x[first] <= float(most[first]) * on
        model.rows[f"only_{names[second]}"] = x[second] <= float(most[second]) * (1 - on)
    if sets:
        model.either_or = pyo.SOSConstraint(list(sets), rule=lambda _, name: sets[name], sos=1)
    priced = np.flatnonzero(columns.cost)
    model.cost = pyo.Objective(expr=total(columns.cost[priced], priced, float(program.offset)))
    return model


def _binding(program: Program) -> Mask:
    """The pairs that need stating: where lowering both columns could break a row or cost more."""
    first, second, columns = program.pairs.first, program.pairs.second, program.columns
    linear = program.linear.tocsc()
    both = (linear[:, first] + linear[:, second]).tocoo()
    limit = np.where(both.data > 0, program.rows.low[both.row], program.rows.high[both.row])
    binding = columns.cost[first] + columns.cost[second] < 0
    binding[both.col[np.isfinite(limit) & (both.data != 0)]] = True
    return binding | (columns.low[first] > 0) | (columns.low[second] > 0)


def _names(entries: Tagged, network: Network) -> list[str]:
    """Such as flow(main,0), in the few characters that every reader takes."""
    ids, constituents = _spelled(network.ids), _spelled(network.constituents)
    tags = entries.role, entries.constituent, entries.owner, entries.step
    return [
        f"{role}({f'{constituents[number]},' if number >= 0 else ''}{ids[owner]},{step})"
        for role, number, owner, step in zip(*(tag.tolist() for tag in tags), strict=True)
    ]


def _spelled(names: Any) -> list[str]:
    """Names that would be spelled alike get their position after a dot."""
    bare = (re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name)) for name in names)
    plain = [re.sub(r"\W+", "_", name, flags=re.ASCII)[:_LONGEST_ID] for name in bare]
    counts = Counter(plain)
    return [name if counts[name] == 1 else f"{name}.{i}" for i, name in enumerate(plain)]
