"""A hedge: one plan on a tree, read scenario by scenario."""

from __future__ import annotations

import re
from dataclasses import asdict
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from wss.case import Case
from wss.files import table_bytes
from wss.files.reading import PathLike
from wss.model.arrays import Floats, Indices
from wss.model.evaluator import Evaluator
from wss.model.network import TOLERANCE
from wss.model.outcome import Outcome
from wss.model.state import Decisions
from wss.plan import Plan, Run, plan_of
from wss.solvers.tracker import rounding
from wss.studies.folder import REPORT
from wss.studies.futures import Future, futures_summary, futures_table, plan_tables, write_futures
from wss.studies.hedging import wording
from wss.studies.hedging.aim import Aim, aim_of
from wss.studies.hedging.comparisons import Rival
from wss.studies.measures import shortages

# A row of a CSV file, which goes on over a line break in quotes.
_ROW = re.compile(rb'(?:[^"\n]+|"[^"]*")*+\n')


class Hedge:
    """One plan for all scenarios. Get one from `hedge`.

    `water_values` has the expected water left in each store, and the expected saving from one
    more unit. `curve` has the mean and the tail at several risks, if it was asked for.
    """

    def __init__(
        self,
        case: Case,
        outcome: Outcome,
        run: Run,
        risk: float,
        foresight: Rival,
        mean: Rival,
        water_values: pd.DataFrame,
        curve: pd.DataFrame | None,
    ) -> None:
        assert isinstance(outcome.evaluator, Aim)
        self.case, self.run, self.risk = case, run, risk
        self.water_values, self.curve = water_values, curve
        self._outcome, self._tree = outcome, outcome.evaluator.tree
        self._rivals, self._costs = (foresight, mean), outcome.evaluator.costs(outcome.state)[:, 0]

    def __repr__(self) -> str:
        return f"<Hedge: {self.summary['status']}, {self.cost:.6g} {self.case.money_unit}>"

    @property
    def cost(self) -> float:
        """The expected cost."""
        return self.summary["cost"]

    @property
    def feasible(self) -> bool:
        return self.summary["status"] == "feasible"

    @cached_property
    def _shortages(self) -> Floats:
        return shortages(self._outcome).sum(axis=0)

    @cached_property
    def _futures(self) -> list[Future]:
        tree, worst = self._tree, np.zeros(len(self._tree))
        np.maximum.at(worst, self._outcome.evaluator.limits.step, self._outcome.violation)
        figures = tree.chances, self._costs, tree.along(self._shortages), worst[tree.paths].max(1)
        rows = zip(self.case.scenario_names, *(f.tolist() for f in figures), strict=True)
        return [
            Future(*row, partial(self._files, path))  # type: ignore[call-arg]
            for row, path in zip(rows, tree.paths, strict=True)
        ]

    @property
    def table(self) -> pd.DataFrame:
        """Each scenario's probability, status, cost and shortage."""
        return futures_table(self._futures)

    def _named(self, table: pd.DataFrame, steps: Indices) -> pd.DataFrame:
        """Say for rows of these steps how likely each is, and the first scenario that has it."""
        tree = self._tree
        first = np.unique(tree.paths, return_index=True)[1] // tree.paths.shape[1]
        names = np.array(self.case.scenario_names, dtype=object)[first[steps]]
        return table.assign(scenario=names, probability=tree.probability[steps])

    @property
    def now(self) -> pd.DataFrame:
        """The first period's flows, supplies, removals and spills that are not zero.

        If the scenarios differ in it, each branch has its rows, named by one of its scenarios.
        """
        outcome, net, parts = self._outcome, self._outcome.network, []
        for quantity in ("supply", "removal", "spill", "flow"):
            values = outcome[quantity][:, : self._tree.widths[0]]
            owners = outcome.evaluator.layout.owners[quantity]
            used = outcome["supply"][owners, : values.shape[1]] if quantity == "removal" else values
            rows, steps = np.nonzero(np.abs(used) > net.speck)
            ids = np.array(net.ids, dtype=object)[owners[rows]]
            columns = {"id": ids, "quantity": quantity, "value": values[rows, steps]}
            parts.append(self._named(pd.DataFrame(columns, index=steps), steps))
        return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)

    @cached_property
    def _starts(self) -> tuple[Indices, Indices]:
        """The step and project of each start, once for the steps that open a year together."""
        _, eldest = np.unique(self._tree.parent, return_index=True)
        steps, projects = np.nonzero(self._outcome["units"].T[eldest])
        return eldest[steps], projects

    @property
    def builds(self) -> pd.DataFrame:
        """The units started on each branch, with its probability and one of its scenarios."""
        (steps, projects), tree = self._starts, self._tree
        ids = np.array(self.case.ids("projects"), dtype=object)[projects]
        units = self._outcome["units"][projects, steps]
        table = self._named(
            pd.DataFrame({"year": tree.year[steps], "id": ids, "units": units}), steps
        )
        return table.assign(probability=np.append(tree.probability, 1)[tree.parent[steps]])

    @property
    def violations(self) -> pd.DataFrame:
        """The limits that the plan breaks, worst first, each with a scenario in which it does."""
        broken = self._outcome.violation > TOLERANCE
        steps = np.sort(self._outcome.evaluator.limits.step[broken])
        table = self._named(self._outcome.limit_table(broken), steps)
        return table.sort_values("violation", ascending=False, kind="stable", ignore_index=True)

    def plan(self, scenario: str) -> Plan:
        """What the hedge does if that scenario comes true."""
        case = self.case.scenario(scenario)
        evaluator, whole = Evaluator(case), self._outcome.evaluator.layout.owners["spill"]
        path = self._tree.paths[self.case.scenario_names.index(scenario)]
        own = Decisions(*(values[:, path] for values in self._outcome.decisions))
        # An aquifer may be able to spill in other scenarios only.
        spill = own.spill[np.isin(whole, evaluator.layout.owners["spill"])]
        return plan_of(evaluator, own._replace(spill=spill))

    def _compared(self, rival: Rival, sign: int, aim: float) -> dict[str, Any]:
        """The value lies within `gap` of what it would be with both plans optimal."""
        value = gap = None
        if rival.aim is not None:
            none = rounding(aim, self._outcome.network.cost) / 100
            value = sign * (rival.aim - aim) * (abs(rival.aim - aim) > none) + 0.0
            if rival.gap is not None and self.run.bound is not None:
                gap = float(max(aim - self.run.bound, 0) + rival.gap)
                gap *= gap > none
        return {"value": value, "gap": gap, "aim": rival.aim, "reason": rival.reason}

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The verdict, the expected cost, the comparisons and the run, ready for JSON."""
        (foresight, mean), tree, names = self._rivals, self._tree, self.case.scenario_names
        aim = aim_of(self._costs, tree.chances, self.risk)
        fails = {"fails": mean.fails, "fails_in": [names[s] for s in mean.failing]}
        run = {name: value for name, value in asdict(self.run).items() if name != "history"}
        return futures_summary(self._futures) | {
            "risk": self.risk,
            "tail": aim_of(self._costs, tree.chances, 1),
            "aim": aim,
            "steps": len(tree),
            "foresight": self._compared(foresight, -1, aim),
            "hedging": self._compared(mean, 1, aim) | fails,
            "warnings": wording.foresight_warnings(tree),
            **run,
            # With a risk the run's floor is under the aim, and says nothing of the mean.
            "bound": None if self.risk else self.run.bound,
            "aim_bound": self.run.bound,
        }

    @property
    def notes(self) -> list[str]:
        """In words: how good the plan is known to be, and what foresight and hedging are worth."""
        return wording.findings(self._tree, self.summary) if self.feasible else []

    @cached_property
    def _rows(self) -> dict[str, tuple[bytes, list[bytes]]]:
        """Each table's header and the rows of each step, made once for all who share the step."""
        outcome, count, found = self._outcome, len(self._tree), {}
        uneven = {"rules.csv": outcome.closes, "builds.csv": outcome["units"] != 0}
        for name, table in plan_tables(Plan(outcome)).items():
            sizes = uneven[name].sum(0) if name in uneven else np.full(count, len(table) // count)
            if "cost" in table:
                table["cost"] /= self._tree.probability.repeat(sizes)
            header, *rows = _ROW.findall(table_bytes(table))
            ends = [0, *sizes.cumsum().tolist()]
            found[name] = header, [b"".join(rows[a:b]) for a, b in pairwise(ends)]
        return found

    def _files(self, path: Indices) -> dict[str, bytes]:
        return {
            name: header + b"".join(rows[step] for step in path)
            for name, (header, rows) in self._rows.items()
        }

    def write(self, out: PathLike, *, xlsx: bool = False) -> None:
        """Write the summary, the tables, the report and each scenario's plan to a folder."""
        from wss.studies.hedging.page import Drawn, hedge_page

        tables = {
            "now": self.now,
            "builds": self.builds if self.case.ids("projects") else None,
            "water_values": self.water_values if len(self.water_values) else None,
            "curve": self.curve,
            "violations": None if self.feasible else self.violations,
        }
        kept = {name: table for name, table in tables.items() if table is not None}
        files = {f"{name}.csv": table_bytes(table) for name, table in kept.items()}
        kept = {"outcomes": self.table} | kept
        if xlsx:
            from wss.files.workbook import workbook_bytes

            files["results.xlsx"] = workbook_bytes(kept)
        drawn = Drawn(self._tree, self._outcome.stored, self._shortages, self._starts[0])
        files[REPORT] = hedge_page(self.case, self.summary, self.notes, kept, drawn)
        files["series.csv"] = table_bytes(self.case.table("scenarios"))
        write_futures(self.case, out, "hedge", self._futures, self.summary, files)
