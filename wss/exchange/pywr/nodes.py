"""Pywr's nodes and edges as a case's nodes, pipes and rules."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wss.case import CaseError
from wss.case.problems import Problems, suggest
from wss.case.sheet import Floats
from wss.exchange.draft import Draft
from wss.exchange.pywr.document import Document, Spec, at, only
from wss.exchange.pywr.parameters import Parameters
from wss.exchange.pywr.sums import Term, add_licence, add_ratios, add_rule, resets

_FLOW, _STEPS = ("min_flow", "max_flow", "cost"), ("nsteps", "costs", "max_flows")
_GAUGE, _SLOTS = ("mrf", "mrf_cost", "cost"), ("factors", "slot_names")
_VOLUME = ("min_volume", "max_volume", "initial_volume", "initial_volume_pc", "cost")
_LICENCE = ("nodes", "factors", *_VOLUME)
_RESET = ("reset_to_initial_volume", *_LICENCE)
# Each type's method of `_Reader`, and its options.
_TYPES = {
    "input": ("input", _FLOW),
    **dict.fromkeys(("catchment", "discharge"), ("input", ("flow", "cost"))),
    "output": ("output", _FLOW),
    **dict.fromkeys(("link", "river", "breaklink"), ("link", _FLOW)),
    "losslink": ("loss", ("loss_factor", "loss_factor_type", *_FLOW)),
    "piecewiselink": ("piecewise", _STEPS),
    "rivergauge": ("piecewise", _GAUGE),
    "multisplitlink": ("piecewise", ("extra_slots", *_STEPS, *_SLOTS)),
    "riversplit": ("piecewise", (*_STEPS, *_SLOTS)),
    "riversplitwithgauge": ("piecewise", (*_GAUGE, *_SLOTS)),
    **dict.fromkeys(
        ("storage", "reservoir"), ("storage", ("inputs", "outputs", "level", "area", *_VOLUME))
    ),
    "aggregatedstorage": ("observer", ("storage_nodes",)),
    "aggregatednode": ("aggregate", ("nodes", "factors", "flow_weights", "min_flow", "max_flow")),
    "virtualstorage": ("licence", _LICENCE),
    "annualvirtualstorage": ("licence", ("reset_day", "reset_month", *_RESET)),
    "monthlyvirtualstorage": ("licence", ("months", "initial_months", *_RESET)),
}
_DRAWING = ("position", "color", "visible")
_MOST_STEPS = 1000


@dataclass
class _Ports:
    """Where a node's edges arrive and, by slot, leave; and what adds up to its flow."""

    inlet: str | None
    outlets: dict[Any, str]
    flow: list[Term] = field(default_factory=list)
    #: A storage's cost of each unit that it gains.
    cost: Any = 0.0


def read_pywr(draft: Draft) -> None:
    document = Document(draft)
    with at(draft.path.name):
        reader = _Reader(draft, document.data, Parameters(document, draft))
    reader.read()


class _Reader:
    def __init__(self, draft: Draft, data: Spec, parameters: Parameters) -> None:
        self._draft, self._data, self._parameters = draft, data, parameters
        self._listed, self._edges = data["nodes"], data["edges"]
        self._problems = Problems()
        self._nodes: dict[str, Spec] = {}
        self._ports: dict[str, _Ports] = {}
        self._summed: set[str] = set()
        self._remarks: dict[str, list[str]] = defaultdict(list)

    @contextmanager
    def _reporting(self, place: str) -> Iterator[None]:
        """Keep a mistake and go on, so that all are told at once."""
        try:
            with at(f"{self._draft.path.name}, {place}"):
                yield
        except CaseError as error:
            self._problems += error.problems

    def read(self) -> None:
        draft = self._draft
        for number, node in enumerate(self._listed, 1):
            with self._reporting(f"node {number}"):
                if (name := str(node["name"])) in self._nodes:
                    raise ValueError(f'the name "{name}" is used twice')
                self._nodes[name] = node
                self._summed.update(map(str, node.get("nodes", ())))
        draft.taken |= self._nodes.keys()
        # Sums come last, since they need the flows of other nodes.
        for name, node in sorted(self._nodes.items(), key=lambda item: "nodes" in item[1]):
            with self._reporting(f'node "{name}"'):
                self._add(name, node)
        for number, edge in enumerate(self._edges, 1):
            with self._reporting(f"edge {number} {edge}"[:200]):
                self._connect(*edge)
        self._problems.raise_any()
        title = str(self._data.get("metadata", {}).get("title") or draft.path.stem)
        draft.settings |= {"name": title[:250], "volume_unit": "ML", "money_unit": "$"}
        draft.notes += [
            "Pywr names no units. Flows were taken as ML a day and costs as $/ML; if they are not, "
            "change volume_unit and money_unit, which are only labels here.",
            "Pywr decides one step at a time, as `wss operate --look-ahead 1` does; `wss solve` "
            "sees the whole horizon. Where costs tie, each may choose differently.",
        ]
        draft.note("The case's own values are those of the first scenario", draft.scenarios[:1])
        for text, names in self._remarks.items():
            draft.note(text, names)
        draft.note("Recorders are left out", self._data.get("recorders", ()))
        draft.note("Parameters that set no limit or cost are left out", self._parameters.unused)

    def _add(self, name: str, node: Spec) -> None:
        kind = node["type"].lower()
        if kind not in _TYPES:
            raise ValueError(f"the node type {node['type']} cannot be imported")
        if "control_curve" in node or "above_curve_cost" in node:
            raise ValueError("its control curve depends on the simulated state; give it one cost")
        method, options = _TYPES[kind]
        only(node, (*options, *_DRAWING))
        self._ports[name] = getattr(self, f"_{method}")(name, node) or _Ports(None, {})

    def _value(self, node: Spec, key: str, default: float = 0.0) -> Floats:
        with at(key):
            return self._parameters.value(default if node.get(key) is None else node[key])

    def _fixed(self, node: Spec, key: str, default: float = 0.0) -> float:
        values = self._value(node, key, default)
        with at(key):
            if (values != values[0, 0]).any():
                raise ValueError("here a value cannot vary by time step or scenario")
            if np.isinf(values).any():
                raise ValueError("this must be finite")
        return float(values[0, 0])

    def _each(self, node: Spec, key: str, count: int, default: float) -> list[Spec]:
        """A list's entries, each as a node with that one option."""
        given = node.get(key) or [default] * count
        if not isinstance(given, list) or len(given) != count:
            raise ValueError(f"{key} must be a list of {count}")
        return [{key: entry} for entry in given]

    def _volume(self, node: Spec, key: str, default: float = 0.0) -> Floats:
        return self._value(node, key, default) * self._parameters.days

    def _limits(self, node: Spec) -> dict[str, Floats]:
        least, most = ("flow", "flow") if "flow" in node else ("min_flow", "max_flow")
        return {
            "flow_min": self._volume(node, least),
            "flow_max": self._volume(node, most, np.inf),
            "unit_cost": self._value(node, "cost"),
        }

    def _place(self, table: str, id: str, node: Spec, **cells: Any) -> str:
        with at("position"):
            position = node.get("position") or {}
            x, y = position.get("schematic") or position.get("geographic") or (None, None)
        return self._draft.add(table, id, x=x, y=y, **cells)

    def _input(self, name: str, node: Spec) -> _Ports:
        if node["type"].lower() != "input":
            node = node | {"flow": node.get("flow") or 0}
        self._place("sources", name, node, **self._limits(node))
        return _Ports(None, {None: name}, [(name, "supply", 1)])

    def _output(self, name: str, node: Spec) -> _Ports:
        limits = self._limits(node)
        least, most, cost = limits.values()
        if np.isfinite(most).all() and (cost < 0).all() and not least.any():
            self._place("zones", name, node, demand=most, shortage_cost=-cost)
            text = "Outputs with a max_flow and a benefit are zones, which pay that for a shortage"
            self._remarks[text].append(name)
        else:
            self._place("outlets", name, node, **limits)
        return _Ports(name, {}, [(name, "delivered", 1)])

    def _link(self, name: str, node: Spec) -> _Ports:
        if name in self._summed or any(node.get(key) is not None for key in _FLOW):
            return self._through(name, node, {"flow": self._limits(node)})
        return _Ports(self._place("junctions", name, node), {None: name})

    def _through(self, name: str, node: Spec, pipes: dict[str, Any]) -> _Ports:
        """A junction, from which parallel pipes lead to a second one."""
        draft = self._draft
        self._place("junctions", name, node)
        out = self._place("junctions", draft.new_id(f"{name} out"), node)
        ids = [draft.pipe(f"{name} {part}", name, out, **cells) for part, cells in pipes.items()]
        text = "Links' limits and costs are on pipes to a second junction, NAME out, for"
        self._remarks[text].append(name)
        return _Ports(name, {None: out}, [(id, "flow", 1) for id in ids])

    def _loss(self, name: str, node: Spec) -> _Ports:
        loss, basis = self._value(node, "loss_factor"), node.get("loss_factor_type", "net")
        if basis not in ("net", "gross"):
            raise ValueError('loss_factor_type must be "net" or "gross"')
        if (loss < 0).any() or (basis == "gross" and (loss >= 1).any()):
            raise ValueError("loss_factor must be at least 0, and leave some water")
        recovery = 1 / (1 + loss) if basis == "net" else 1 - loss
        self._place("treatments", name, node, recovery=recovery, **self._limits(node))
        self._remarks["Loss links are treatments, whose supply is the net flow"].append(name)
        return _Ports(name, {None: name}, [(name, "supply", 1)])

    def _piecewise(self, name: str, node: Spec) -> _Ports:
        kind, extra = node["type"].lower(), 0
        if "split" in kind:
            extra = node.get("extra_slots", 1) if "multi" in kind else len(node["factors"]) - 1
        if "gauge" in kind:
            most, cost = self._volume(node, "mrf"), self._value(node, "mrf_cost")
            pipes = {"mrf": {"flow_max": most, "unit_cost": cost}, "flow": self._limits(node)}
            shares = []
        else:
            given = len(node.get("costs") or node.get("max_flows") or ())
            count = node.get("nsteps", 1 if "split" in kind else given)
            if not 0 < count <= _MOST_STEPS:
                raise ValueError(f"nsteps must be from 1 to {_MOST_STEPS}")
            # A split's lists may go on to its branches.
            length = count + extra if given > count else count
            limits = self._each(node, "max_flows", length, np.inf)
            steps = [
                {
                    "flow_max": self._volume(most, "max_flows", np.inf),
                    "unit_cost": self._value(cost, "costs"),
                }
                for most, cost in zip(limits, self._each(node, "costs", length, 0), strict=True)
            ]
            pipes, shares = {f"step {i + 1}": steps[i] for i in range(count)}, steps[count:]
        ports = self._through(name, node, pipes)
        if "split" in kind:
            if not 0 < extra <= _MOST_STEPS:
                raise ValueError(f"it must have from 1 to {_MOST_STEPS} extra slots")
            self._split(name, node, ports, shares or [{}] * extra)
        return ports

    def _split(self, name: str, node: Spec, ports: _Ports, branches: list[Spec]) -> None:
        """As in Pywr, what a branch does not take of its share joins the first slot."""
        draft, out, count = self._draft, ports.outlets.pop(None), len(branches) + 1
        slots = node.get("slot_names", range(count))
        if len(set(slots)) != count:
            raise ValueError(f"slot_names must be {count} different names")
        ports.outlets[slots[0]] = out
        for slot, cells in zip(slots[1:], branches, strict=True):
            branch = self._place("junctions", draft.new_id(f"{name} {slot}"), node)
            ports.outlets[slot] = branch
            ports.flow.append((draft.pipe(f"{branch} share", name, branch, **cells), "flow", 1))
            draft.pipe(f"{branch} rest", branch, out)
        if node.get("factors"):
            shares = zip(ports.flow[-count:], self._each(node, "factors", count, 1), strict=True)
            tied = [([t], self._fixed(f, "factors")) for t, f in shares if f["factors"] is not None]
            add_ratios(draft, name, tied)

    def _initial(self, node: Spec) -> float:
        """The share counts first, unless the capacity varies."""
        most, amount = self._value(node, "max_volume"), node.get("initial_volume") is not None
        if node.get("initial_volume_pc") is not None and (most == most[0, 0]).all():
            return self._fixed(node, "initial_volume_pc") * float(most[0, 0])
        if not amount:
            raise ValueError("it needs an initial_volume")
        return self._fixed(node, "initial_volume")

    def _storage(self, name: str, node: Spec) -> _Ports:
        cost, initial = self._value(node, "cost"), self._initial(node)
        least, most = self._value(node, "min_volume"), self._value(node, "max_volume")
        volumes = {"volume_min": least, "volume_max": most, "volume_initial": initial}
        self._place("reservoirs", name, node, spill_max=0, **volumes)
        rising = (np.diff(least, prepend=initial) > 0).any()
        if rising or (np.diff(most, prepend=initial) < 0).any():
            text = "Volume limits are hard, while Pywr lets a storage stay beyond one that moves"
            self._remarks[text].append(name)
        if cost.any():
            text = "A storage's cost is paid on the pipes into it, and earned on those out of it"
            self._remarks[text].append(name)
        if "level" in node or "area" in node:
            self._remarks["Levels and areas are left out"].append(name)
        return _Ports(name, {None: name}, cost=cost)

    def _observer(self, name: str, node: Spec) -> None:
        self._remarks["Aggregated storages limit nothing, and are left out"].append(name)

    def _find(self, name: Any) -> _Ports | None:
        """None for a node that was refused, which has its own message."""
        if (name := str(name)) not in self._nodes:
            raise ValueError(f'there is no node "{name}"; {suggest(name, self._nodes, "add it")}')
        return self._ports.get(name)

    def _flows(self, node: Spec, weights: str | None) -> list[list[Term]]:
        """The terms of each of the node's `nodes`, times the factors in the option `weights`."""
        flows, names = [], node["nodes"]
        if not names:
            raise ValueError("it has no nodes")
        for name, entry in zip(names, self._each(node, weights or "", len(names), 1), strict=True):
            ports, factor = self._find(name), self._fixed(entry, weights or "")
            if ports and not ports.flow:
                raise ValueError(f'"{name}" cannot be summed; name an input, a link or an output')
            flows.append([(of, what, factor) for of, what, _ in (ports.flow if ports else ())])
        return flows

    def _aggregate(self, name: str, node: Spec) -> None:
        terms = [term for flow in self._flows(node, "flow_weights") for term in flow]
        least, most = (
            self._volume(node, "min_flow", -np.inf),
            self._volume(node, "max_flow", np.inf),
        )
        if limited := np.isfinite(least).any() or np.isfinite(most).any():
            add_rule(self._draft, name, terms, min=least, max=most)
        if node.get("factors"):
            factors = self._each(node, "factors", len(node["nodes"]), 1)
            shares = zip(self._flows(node, None), factors, strict=True)
            add_ratios(self._draft, name, [(t, self._fixed(f, "factors")) for t, f in shares])
        elif not limited:
            self._remarks["Aggregated nodes that limit nothing are left out"].append(name)

    def _licence(self, name: str, node: Spec) -> None:
        terms = [term for flow in self._flows(node, "factors") for term in flow]
        if self._fixed(node, "cost") or any(weight < 0 for *_, weight in terms):
            raise ValueError("a licence with a cost or a negative factor cannot be imported")
        least, most = self._fixed(node, "min_volume"), self._fixed(node, "max_volume")
        steps, initial = self._parameters.steps, self._initial(node)
        renewed = resets(node, steps)
        volumes = np.full(len(steps), initial if node.get("reset_to_initial_volume") else most)
        # Pywr renews on the first day too, but only if max_volume is a plain number.
        if not renewed[0] or isinstance(node.get("max_volume"), str | dict):
            volumes[0] = initial
        years = steps.start_time.year.to_numpy()
        if add_licence(self._draft, name, terms, (volumes - least).clip(0), renewed, years):
            text = "Licences that no rule's span fits are reservoirs, whose water is only a tally"
            self._remarks[text].append(name)

    def _connect(self, first: Any, second: Any, slot: Any = None, _: Any = None) -> None:
        tail, head = self._find(first), self._find(second)
        if tail is None or head is None:
            return
        if not tail.outlets:
            raise ValueError(f'water cannot leave "{first}"')
        if head.inlet is None:
            raise ValueError(f'water cannot enter "{second}"')
        if (start := tail.outlets.get(slot, tail.outlets.get(None))) is None:
            raise ValueError(f'name one of the slots of "{first}": {list(tail.outlets)}')
        cost = head.cost - tail.cost
        self._draft.pipe(f"{first} to {second}"[:240], start, head.inlet, unit_cost=cost)
