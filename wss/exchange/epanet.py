"""An EPANET network as a case: its water balance, without its hydraulics."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx
import numpy as np

from wss.case.schema import SALINITY
from wss.case.sheet import Floats
from wss.case.units import volume_size
from wss.exchange.draft import Draft, averaged, mistake
from wss.exchange.inp import parse

_HOUR, _DAY = 3600, 86400
_MOST_HOURS = 200_000
_VOLUME_UNITS = {
    **{"GPM": "US gal", "MGD": "MG", "IMGD": "million imp gal", "CFS": "ft3", "AFD": "AF"},
    "MLD": "ML",
}


def read_epanet(draft: Draft, average: bool) -> None:
    _Reader(draft, parse(draft), average).read()


class _Reader:
    """WNTR holds every number in SI units."""

    def __init__(self, draft: Draft, network: Any, average: bool) -> None:
        self._draft, self._network, self._options = draft, network, network.options
        unit = _VOLUME_UNITS.get(self._options.hydraulic.inpfile_units, "m3")
        draft.settings |= {"volume_unit": unit, "money_unit": "$"}
        draft.taken |= {*network.node_name_list, *network.link_name_list}
        self._m3 = float(volume_size(unit))
        self._times = self._set_periods(average)
        #: The volume that 1 m³/s brings in each period.
        self._per_flow = np.diff(self._times) / self._m3
        self._patterns: dict[str, Floats] = {}
        self._sources = set(network.reservoir_name_list)
        self._dosing = {s.node_name: s for _, s in network.sources()}
        self._outlets: dict[str, str] = {}
        self._graph = nx.DiGraph()

    def read(self) -> None:
        draft, network = self._draft, self._network
        draft.notes += [
            "Pressures are not modelled: heads, pump curves and friction are left out, so pipes "
            "and pumps have no capacity until you give them a flow_max. Check a plan in EPANET.",
            "Every cost is 0, so any feasible plan is the cheapest. Fill in unit_cost for the "
            "sources and for the pumps in the pipes table, and shortage_cost for zones that may go "
            f"short. They are in $/{draft.settings['volume_unit']}; money_unit sets the currency.",
        ]
        self._name_chemical()
        inflows = [name for name, node in network.junctions() if self._add_junction(node)]
        for name, node in network.reservoirs():
            quality = self._quality(node, node.initial_quality)
            draft.add("sources", name, **quality, **_position(node))
        self._add_links(surplus=bool(inflows))
        self._add_tanks()
        draft.note("Reservoirs are sources with no limit", network.reservoir_name_list)
        draft.note("A negative demand is a source that must give just that much, at", inflows)
        draft.note("Water quality sources are left out at", self._dosing)
        leaking = (name for name, node in network.junctions() if node.emitter_coefficient)
        draft.note("Emitters are left out, since their flow depends on pressure, at", leaking)
        if self._options.hydraulic.demand_model in ("PDA", "PDD"):
            draft.notes.append("Demands are to be met in full, whatever the pressure.")

    def _set_periods(self, average: bool) -> Floats:
        time, draft = self._options.time, self._draft
        duration = time.duration or _DAY
        if not 0 < duration <= _MOST_HOURS * _HOUR:
            mend = f"the duration must be from 0 to {_MOST_HOURS:,} hours"
            raise mistake(f"{draft.path.name}, [TIMES]", mend)
        times = np.append(np.arange(0, duration, duration if average else _HOUR), duration)
        clock = (times[:-1] + time.start_clocktime).astype(int).tolist()
        names = [f"day {t // _DAY + 1} {t % _DAY // _HOUR:02}:{t % _HOUR // 60:02}" for t in clock]
        seasons = ["average"] if average else names
        draft.calendar = {"year": 1, "season": seasons, "days": np.diff(times) / _DAY}
        span = f"the file's {duration / _HOUR:g} hours"
        span = span if time.duration else "one day, since the file has no duration"
        draft.notes.append(f"{'One period covers' if average else 'Hourly periods cover'} {span}.")
        return times

    def _series(self, series: Any) -> Floats:
        """A base value times its pattern, as each period's mean."""
        pattern, time = series.pattern, self._options.time
        if pattern is None or not len(pattern.multipliers):
            return np.full(len(self._per_flow), series.base_value)
        if pattern.name not in self._patterns:
            times, step = self._times + time.pattern_start, time.pattern_timestep
            steps = np.arange(times[0] // step, times[-1] // step + 2, dtype=int)
            values = np.take(pattern.multipliers, steps % len(pattern.multipliers))
            self._patterns[pattern.name] = averaged(values, steps * step, times)
        return series.base_value * self._patterns[pattern.name]

    def _name_chemical(self) -> None:
        quality, draft = self._options.quality, self._draft
        self._chemical, small = "", "ug" in quality.inpfile_units.lower()
        self._per_kg_m3 = 1e6 if small else 1e3
        given = self._dosing or any(node.initial_quality for _, node in self._network.nodes())
        if quality.parameter in ("AGE", "TRACE"):
            draft.notes.append(f"The {quality.parameter.lower()} analysis is left out.")
        elif quality.parameter == "CHEMICAL" and given:
            name = re.sub(r"\W+", "_", quality.chemical_name.lower()).strip("_") or "chemical"
            self._chemical = name = SALINITY if name == "tds" else name
            draft.tables["constituents"].append({"name": name, "unit": "µg/L" if small else "mg/L"})
            draft.notes.append(
                f"The constituent {name} mixes fully and never reacts. Only sources and tanks "
                f"keep their initial quality. Give zones a {name}_min or {name}_max to limit it."
            )

    def _quality(self, node: Any, usual: float | None) -> dict[str, Any]:
        """The concentration of the water that enters the network at a node."""
        if not self._chemical:
            return {}
        value: Any = usual or 0.0
        if node.name in self._dosing and self._dosing[node.name].source_type.upper() == "CONCEN":
            value = self._series(self._dosing.pop(node.name).strength_timeseries)
        return {self._chemical: value * self._per_kg_m3}

    def _add_junction(self, node: Any) -> bool:
        """Returns whether water enters the network there."""
        draft, name, position = self._draft, node.name, _position(node)
        rate = sum(map(self._series, node.demand_timeseries_list), 0 * self._per_flow)
        demand = rate * self._options.hydraulic.demand_multiplier * self._per_flow
        if (demand > 0).any():
            draft.add("zones", name, demand=demand.clip(0), **position)
        else:
            draft.add("junctions", name, **position)
        if (inflow := (-demand).clip(0)).any():
            cells = {"flow_min": inflow, "flow_max": inflow} | self._quality(node, 0) | position
            source = draft.add("sources", draft.new_id(f"{name} inflow"), **cells)
            draft.pipe(f"{name} inlet", source, name)
        return bool(inflow.any())

    def _add_links(self, surplus: bool) -> None:
        """With a `surplus`, water that must enter the network may have to reach a reservoir."""
        draft, network = self._draft, self._network
        actions = (action for _, control in network.controls() for action in control.actions())
        controlled = {action.target()[0].name for action in actions}
        nodes, renamed, closed = set(network.node_name_list), [], []
        for name, link in network.links():
            kind = getattr(link, "valve_type", link.link_type.lower())
            status, most = link.initial_status.name.lower(), None
            regulates = kind in ("PRV", "PSV", "FCV") and (status != "open" or name in controlled)
            two_way = not (kind == "pump" or regulates or getattr(link, "check_valve", False))
            if status == "closed" and name not in controlled:
                most = 0 * self._per_flow
                closed.append(name)
            elif kind == "FCV" and regulates and name not in controlled:
                most = link.initial_setting * self._per_flow
            if name in nodes:
                renamed.append(name := f"{link.link_type.lower()} {name}")
            else:
                draft.taken.remove(name)
            ends = [link.start_node_name, link.end_node_name]
            cells = {"flow_max": most, "note": "" if kind == "pipe" else kind}
            if two_way and self._sources.intersection(ends):
                ends.sort(key=lambda end: end not in self._sources)
                self._add_pipe(name, ends, False, cells)
                if surplus:
                    self._add_pipe(f"{name} back", ends[::-1], False, cells)
            else:
                self._add_pipe(name, ends, two_way, cells)
        draft.notes.append(
            "Mains run either way, except at a reservoir. Pumps, check valves and PRV, PSV and FCV "
            "valves run one way; an FCV's setting is its flow_max, unless a control changes it."
        )
        draft.note("Links that share an id with a node have their kind in front", renamed)
        draft.note("Links that are closed, with no control, have a flow_max of 0", closed)
        draft.note("Controls and rules are left out, so the plan runs", sorted(controlled))
        draft.note("Water that enters a reservoir goes to an outlet", self._outlets.values())

    def _add_pipe(self, name: str, ends: list[str], two_way: bool, cells: dict[str, Any]) -> None:
        draft, (tail, head) = self._draft, ends
        if head in self._sources:
            if head not in self._outlets:
                position = _position(self._network.get_node(head))
                self._outlets[head] = draft.add("outlets", draft.new_id(f"{head} out"), **position)
            head = self._outlets[head]
        draft.pipe(name, tail, head, two_way="yes" if two_way else "no", **cells)
        if cells["flow_max"] is None or cells["flow_max"].any():
            self._graph.add_edges_from([(tail, head), (head, tail)][: 1 + two_way])

    def _add_tanks(self) -> None:
        draft, graph, unfed = self._draft, self._graph, []
        fed = set().union(*(nx.descendants(graph, name) for name in self._sources if name in graph))
        for name, tank in self._network.tanks():
            # Without a curve, a minimum volume tells what lies below the lowest level.
            stated = tank.min_vol and tank.vol_curve is None
            below = tank.min_vol - tank.get_volume(tank.min_level) if stated else 0
            least, initial, most = (
                float(tank.get_volume(level) + below) / self._m3
                for level in (tank.min_level, tank.init_level, tank.max_level)
            )
            cells = {"volume_min": least, "volume_initial": initial, "volume_max": most}
            if name in fed:
                cells["volume_final_min"] = initial
            else:
                unfed.append(name)
            if self._chemical:
                cells[f"{self._chemical}_initial"] = (tank.initial_quality or 0) * self._per_kg_m3
            spill = None if tank.overflow else 0
            draft.add("reservoirs", name, spill_max=spill, **cells, **_position(tank))
        refilled = (name for name in self._network.tank_name_list if name in fed)
        draft.note("Tanks must end no emptier than they began (volume_final_min)", refilled)
        draft.note("Tanks that no reservoir feeds may end emptier than they began", unfed)


def _position(node: Any) -> dict[str, float]:
    """WNTR gives whole zeros to a node that the file does not place."""
    x, y = node.coordinates
    return {"x": x, "y": y} if isinstance(x, float) else {}
