"""Pywr's time steps, scenarios and parameters. Values broadcast to (scenarios, steps)."""

from __future__ import annotations

import itertools
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from wss.case.sheet import Floats
from wss.exchange.draft import Draft, averaged
from wss.exchange.pywr.document import TABLE_KEYS, Document, Spec, at, only

_MOST_STEPS, _MOST_ROWS = 200_000, 1_000_000
_STATE = re.compile(
    "controlcurve|storage|volume|licen[sc]e|deficit|flow|node|recorder|hydropower|othermodel"
)
_PROFILES = {"monthlyprofile": 12, "weeklyprofile": 52, "dailyprofile": 366}
_AGGREGATES: dict[str, Any] = {
    **{"sum": np.sum, "product": np.prod, "min": np.min, "max": np.max},
    **{"mean": np.mean, "median": np.median},
}
_VALUES = ("values", *TABLE_KEYS)
# Each kind that is imported, with its options.
_KINDS = {
    "constant": ("value", "scale", "offset", *_VALUES),
    "constantscenario": ("scenario", *_VALUES),
    "monthlyprofile": ("interp_day", *_VALUES),
    **dict.fromkeys(("weeklyprofile", "dailyprofile", "arrayindexed"), _VALUES),
    **{f"scenario{name}": ("scenario", *_VALUES) for name in _PROFILES},
    "arrayindexedscenario": ("scenario", *_VALUES),
    "dataframe": ("scenario", "timestep_offset", *TABLE_KEYS),
    "scenariowrapper": ("scenario", "parameters"),
    "aggregated": ("agg_func", "parameters"),
    "negative": ("parameter",),
    **dict.fromkeys(("min", "max"), ("parameter", "threshold")),
}
# These only steer Pywr's optimizers.
_TUNING = ("is_variable", "lower_bounds", "upper_bounds")


class Parameters:
    def __init__(self, document: Document, draft: Draft) -> None:
        self._document, data = document, document.data
        self._known: dict[str, Floats | None] = {}
        with at("timestepper"):
            self.steps = _steps(data["timestepper"])
            self._edges = _edges(self.steps)
        self.days = np.diff(self._edges) / 86400
        starts = self.steps.start_time.strftime("%Y-%m-%d %H:%M").str.removesuffix(" 00:00")
        draft.calendar = {"date": starts.to_numpy(str), "days": self.days}
        with at("scenarios"):
            draft.scenarios = self._combine(data.get("scenarios", []), data)

    @property
    def unused(self) -> list[str]:
        return [
            name for name in self._document.data.get("parameters", ()) if name not in self._known
        ]

    def _combine(self, groups: list[Spec], data: Spec) -> list[str]:
        """Returns the name of each combination of the groups' members."""
        members = [range(g["size"])[slice(*g.get("slice") or [None])] for g in groups]
        chosen = data.get("scenario_combinations")
        if (len(chosen) if chosen else math.prod(map(len, members))) * len(self.steps) > _MOST_ROWS:
            raise ValueError(f"scenarios × time steps is above {_MOST_ROWS:,}; take a slice")
        picks = np.array(chosen or list(itertools.product(*members)), dtype=int)
        if not len(picks) or picks.shape[1] != len(groups):
            raise ValueError("there must be a combination, with one member of each scenario")
        self._groups, labels = {}, []
        for group, own in zip(groups, picks.T, strict=True):
            name, size, names = group["name"], group["size"], group.get("ensemble_names")
            if own.min() < 0 or own.max() >= size or (names and len(names) != size):
                raise ValueError(f'the names or combinations of "{name}" do not fit its size')
            self._groups[name] = size, own
            labels.append([str(names[i]) if names else f"{name} {i}" for i in own])
        return [", ".join(parts) for parts in zip(*labels, strict=True)]

    def value(self, spec: Any) -> Floats:
        """Of a number, a parameter or a parameter's name."""
        if isinstance(spec, str):
            return self._named(spec)
        if isinstance(spec, list) or spec is None:
            raise ValueError("this must be a number or a parameter")
        values = np.atleast_2d(self._compute(spec) if isinstance(spec, dict) else float(spec))
        if np.isnan(values).any():
            raise ValueError("a value is missing or is not a number")
        return values

    def _named(self, name: str) -> Floats:
        with at(f'parameter "{name}"'):
            if name not in self._known:
                if (spec := self._document.data.get("parameters", {}).get(name)) is None:
                    raise ValueError("there is no such parameter")
                self._known[name] = None
                try:
                    self._known[name] = self.value(spec)
                finally:
                    if self._known[name] is None:
                        del self._known[name]
            if (values := self._known[name]) is None:
                raise ValueError("it depends on itself")
            return values

    def _compute(self, spec: Spec) -> Any:
        given = spec.get("type", "constant")
        kind = given.lower().removesuffix("parameter")
        if kind not in _KINDS:
            if _STATE.search(kind) or any(key.endswith("node") for key in spec):
                mend = "depends on the simulated state, which a case's values cannot"
                raise ValueError(f"{given} {mend}; replace it with a constant, profile or table")
            raise ValueError(f"the parameter type {given} cannot be imported")
        only(spec, (*_KINDS[kind], *_TUNING))
        if "parameter" in _KINDS[kind]:
            inner, limit = self.value(spec["parameter"]), float(spec.get("threshold", 0))
            bounded = np.maximum if kind == "max" else np.minimum
            return -inner if kind == "negative" else bounded(inner, limit)
        if "parameters" in _KINDS[kind]:
            return self._compound(spec)
        if kind == "dataframe":
            return self._by_scenario(spec, self._series(spec))
        listed = spec.get("value", spec.get("values"))
        values = np.array(self._document.table(spec) if listed is None else listed, dtype=float)
        if kind == "constant":
            if values.size != 1:
                raise ValueError(f"a constant has one value, and this has {values.size}")
            return spec.get("offset", 0) + values.item() * spec.get("scale", 1)
        if kind == "constantscenario":
            return self._by_scenario(spec, values.reshape(-1, 1))
        values = np.atleast_2d(values if "scenario" in kind else values.squeeze())
        if kind.startswith("arrayindexed"):
            values = values.T if "scenario" in kind else values
            if values.shape[1] < len(self.steps):
                raise ValueError(f"it has {values.shape[1]} values for {len(self.steps)} steps")
            return self._by_scenario(spec, values[:, : len(self.steps)])
        return self._by_scenario(spec, self._profile(spec, kind.removeprefix("scenario"), values))

    def _compound(self, spec: Spec) -> Floats:
        parts = np.array(np.broadcast_arrays(*map(self.value, spec["parameters"])))
        if "scenario" in spec:
            member = self._by_scenario(spec, np.arange(len(parts)))
            return parts[member, np.arange(len(member)) % parts.shape[1]]
        if (name := str(spec["agg_func"]).lower()) not in _AGGREGATES:
            raise ValueError(f"the agg_func {name} cannot be imported")
        with np.errstate(invalid="ignore", over="ignore"):
            return _AGGREGATES[name](parts, axis=0)

    def _by_scenario(self, spec: Spec, values: Any) -> Any:
        """From a row for each member of the parameter's scenario to one for each combination."""
        name = spec.get("scenario")
        if name is not None and name not in self._groups:
            raise ValueError(f'there is no scenario "{name}"')
        size, members = self._groups.get(name, (1, [0]))
        if len(values) != size:
            raise ValueError(f"it has {len(values)} series of values, and its scenario has {size}")
        return values[members]

    def _profile(self, spec: Spec, kind: str, values: Floats) -> Floats:
        steps, count = self.steps, _PROFILES[kind]
        if values.shape[1] != count and (count, values.shape[1]) != (52, 53):
            raise ValueError(f"this profile needs {count} values, and has {values.shape[1]}")
        # Days count from 0 as in a leap year.
        day = np.array(steps.day_of_year - 1 + ((steps.month > 2) & ~steps.is_leap_year))
        if (anchor := spec.get("interp_day")) is None:
            return values[:, {12: steps.month - 1, 52: np.minimum(day // 7, 51), 366: day}[count]]
        if anchor not in ("first", "last"):
            raise ValueError('interp_day must be "first" or "last"')
        months = pd.period_range("2001-01", periods=12, freq="M")
        days = (months.start_time if anchor == "first" else months.end_time).day_of_year
        return np.interp(day + (day < 59), days, values[0], period=365)[None]

    def _series(self, spec: Spec) -> Floats:
        """A table of dates, as each step's mean."""
        frame = pd.DataFrame(self._document.table(spec)).sort_index()
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise ValueError("its table has no dates as an index; check index_col and parse_dates")
        try:
            edges = _edges(frame.index.to_period())
        except ValueError:
            raise ValueError("its table needs 3 or more evenly spaced dates") from None
        if edges[0] > self._edges[0] or edges[-1] < self._edges[-1]:
            span = f"{frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}"
            raise ValueError(f"its table runs from {span}, which does not cover the time steps")
        values = averaged(frame.to_numpy(float).T, edges, self._edges)
        if (gaps := np.isnan(values).any(axis=0)).any():
            raise ValueError(f"its table lacks a value in the step of {self.steps[gaps][0]}")
        shifted = np.arange(len(self.steps)) + spec.get("timestep_offset", 0)
        return values.take(shifted, axis=1, mode="clip")


def _steps(spec: Spec) -> pd.PeriodIndex:
    step = spec["timestep"]
    frequency = f"{step}D" if isinstance(step, int) else step
    first, last = (pd.Period(pd.to_datetime(str(spec[end])), frequency) for end in ("start", "end"))
    if not 0 <= last.ordinal - first.ordinal < _MOST_STEPS * first.freq.n:
        raise ValueError(f"there must be from 1 to {_MOST_STEPS:,} steps from start to end")
    return pd.period_range(first, last, freq=frequency)


def _edges(periods: pd.PeriodIndex) -> Floats:
    """Each period's start and the last one's end, in seconds."""
    return periods.append(periods[-1:] + 1).start_time.as_unit("s").asi8.astype(float)
