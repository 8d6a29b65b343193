"""What a program can see of the toolkit, through its public names and commands alone.

The JSON files beside this one hold what release 1166e25 showed. To write them, run this file with
a Python that has that release installed. Never write them from a later version.
"""

import dataclasses
import enum
import importlib
import inspect
import json
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import typer.main

import smbo
import wss

HERE = Path(__file__).parent
FORMAT_1 = HERE.parent / "wss/files/format1"
CHECKPOINTS = HERE.parent / "smbo/data"
MODULES = ("wss", "wss.plots", "wss.report", "smbo", "smbo.problems")
TABLES = ("sources", "aquifers", "plants", "reservoirs", "junctions", "zones", "pipes")


def example(name):
    return wss.read_case(wss.example_path(name))


def arguments(function):
    """Each argument's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def functions():
    """The arguments of each public function and class."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            # Only the toolkit can make a Plan: its arguments are internal objects.
            public = getattr(module, name)
            found[f"{module.__name__}.{name}"] = [] if public is wss.Plan else arguments(public)
    return found


def members():
    """The public members of each kind of object, with a method's arguments."""
    case = wss.Case(
        sources=[{"id": "well", "salinity": 100, "flow_max": 5, "unit_cost": 1}],
        zones=[{"id": "town", "demand": 4}],
        pipes=[{"id": "main", "from": "well", "to": "town"}],
        scenarios=[{"scenario": "dry", "year": 1, "season": "all", "town.demand": 5}],
        periods=[{"year": 1, "season": "all"}],
    )
    plan = wss.solve(case, evaluations=50)
    try:
        wss.Case(zones=[{"id": "town"}])
    except wss.CaseError as raised:
        error = raised
    objects = {
        "Case": case,
        "CaseError": error,
        "CaseError.problems": error.problems[0],
        "Plan": plan,
        "Plan.run": plan.run,
        "Plan.run.stages": plan.run.stages[0],
        "Plan.run.history": plan.run.history[0],
        "BoxProblem": wss.BoxProblem(example("paper")),
        "Check": wss.Check,
        "Proof": wss.Proof,
        "Prices": wss.Prices,
        "Explanation": wss.explain(plan),
        "ScenarioStudy": wss.solve_scenarios(case, workers=0, evaluations=50),
        "Tradeoff": wss.tradeoff(case, points=2, evaluations=50),
        "Optimizer": smbo.Optimizer([(0, 1)]),
        "Problem": importlib.import_module("smbo.problems").example(),
    }
    return {name: _members(thing) for name, thing in objects.items()}


def _members(thing):
    names = set(dir(thing)) - set(dir(ValueError)) - set(dir(tuple))
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    kind = thing if isinstance(thing, type) else type(thing)
    return {
        name: arguments(member) if callable(member := getattr(kind, name, None)) else None
        for name in sorted(names)
        if name == "__call__" or not name.startswith("_")
    }


def commands():
    """The arguments and flags of each command, by its full name."""
    found = {}
    for program in ("wss", "smbo"):
        (script,) = entry_points(group="console_scripts", name=program)
        root = typer.main.get_command(importlib.import_module(script.module).app)
        for name, command in {"": root, **root.commands}.items():
            positional = [p for p in command.params if p.param_type_name == "argument"]
            flags = {f"argument {i + 1}": _flag(p) for i, p in enumerate(positional)}
            flags |= {o: _flag(p) for p in command.params if p not in positional for o in p.opts}
            found[f"{program} {name}".strip()] = flags
    return found


def _flag(parameter):
    default = parameter.default
    if isinstance(default, enum.Enum):
        default = default.value
    return {
        "required": parameter.required,
        "default": default.as_posix() if isinstance(default, Path) else default,
        "switch": getattr(parameter, "is_flag", False),
        "repeats": parameter.multiple,
    }


def model(name):
    """The index of each of the Pyomo model's components: the periods that each id has."""
    built, found = wss.build_model(example(name)), {}
    for component in built.component_objects([pyo.Var, pyo.Expression, pyo.Constraint]):
        index = {}
        for key in component:
            owner, *period = key if isinstance(key, tuple) else (key,)
            index.setdefault(owner, []).extend(period)
        index = {owner: sorted(periods) for owner, periods in index.items()}
        found[component.name] = {"kind": component.ctype.__name__, "index": index}
    return found


def table(frame):
    """A DataFrame's columns as lists, with None for a blank."""
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def matrices(name):
    """The labels of A and B, and their entries that are not zero."""
    case, found = example(name), {}
    for key, matrix in (("A", wss.graph_matrix(case)), ("B", wss.dilution_matrix(case))):
        values = matrix.to_numpy()
        entries = [[i, j, float(values[i, j])] for i, j in np.argwhere(values).tolist()]
        found[key] = {"rows": list(matrix.index), "columns": list(matrix), "entries": entries}
    return found


def box(name):
    """The box, and the problem's values at seeded points."""
    problem = wss.BoxProblem(example(name))
    low, high = problem.bounds.T
    points = np.random.default_rng(1).uniform(low, high, (8, len(low)))
    return {
        "bounds": problem.bounds.tolist(),
        "variables": table(problem.variables[["year", "season", "id", "quantity"]]),
        "rows": table(problem.rows),
        "penalized": problem(points).tolist(),
        "cost": problem.cost(points).tolist(),
        "max_violation": problem.max_violation(points).tolist(),
        "constraints": problem.constraints(points[0]).tolist(),
    }


def classic():
    plan = wss.solve(example("paper"), method="smbo-classic", seed=1, evaluations=20_000)
    return {"cost": plan.cost, "feasible": plan.feasible, "variables": plan.run.variables}


def saved_case(name):
    case = wss.read_case(FORMAT_1 / name)
    found = {part: table(case.table(part)) for part in (*TABLES, "periods", "scenarios")}
    return found | {"name": case.name, "discount_rate": case.discount_rate}


def checkpoint(name):
    """The result so far, and the points that the search asks for next."""
    optimizer = smbo.Optimizer.load(CHECKPOINTS / name)
    result = {key: np.asarray(value).tolist() for key, value in optimizer.result.items()}
    return {"result": result, "next": optimizer.ask().tolist()}


def decisions(name):
    plan = wss.solve(example(name), seed=1, evaluations=3000)
    assert plan.feasible
    parts = {"flow": "pipes", "removal": "plants", "spill": "reservoirs"}
    periods = len(plan.case.periods)
    return {"cost": plan.cost} | {
        quantity: np.reshape(
            [plan.values(owner, quantity) for owner in plan.case.ids(part)], (-1, periods)
        ).T.tolist()
        for quantity, part in parts.items()
    }


def _write(name, record):
    """One line for each entry of each part."""
    parts = []
    for part, entries in record.items():
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        parts.append(f" {json.dumps(part)}: {{\n{lines}\n }}")
    (HERE / name).write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    _write("names.json", {"functions": functions(), "members": members(), "commands": commands()})
    results = {"classic": classic(), "saved case": saved_case("case")}
    for name in ("regional", "onoff"):
        results |= {f"model {name}": model(name), f"plan {name}": decisions(name)}
    for name in ("paper", "regional"):
        results |= {f"matrices {name}": matrices(name), f"box {name}": box(name)}
    results |= {path.name: checkpoint(path.name) for path in sorted(CHECKPOINTS.glob("format-1-*"))}
    _write("results.json", results)
