"""What every kind of component may say. Each handles all the rows of its table at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wss.model.arrays import Floats, Indices
from wss.model.builder import Builder
from wss.model.limits import LOWER, UPPER, Limits
from wss.model.mixing import Links, Mixture
from wss.model.network import Network
from wss.model.state import State, concentration


class Charge(NamedTuple):
    """An undiscounted price (owners, steps), and the amount of a state that it is paid on."""

    kind: str
    owners: Indices
    price: Floats
    amount: Callable[[State], Floats]


class Component:
    table: str
    #: Whether water can be there without a pipe having brought it.
    has_own_water = False
    #: Whether what leaves has the concentration of the step's start.
    gives_opening_water = False

    def __init__(self, network: Network) -> None:
        self.net, self.steps = network, network.steps
        self.span, self.owners = network.span(self.table), network.owners(self.table)

    def get(self, column: str) -> Floats:
        """(owners, steps)."""
        return self.net.get(self.table, column)

    def each(self, column: str) -> Floats:
        """(owners, steps, 1), to go with each plan of a state."""
        return self.net.get(self.table, column)[:, :, None]

    def limit(self, name: str, quantity: str, side: float, bound: Any, **more: Any) -> Limits:
        """A limit on an amount of water, unless `more` says otherwise. One not finite is none."""
        net, stated = self.net, more.get("stated", bound)
        direction = more.get("direction", side)
        usual = {
            "owner": self.owners[:, None],
            "floor": net.volume_floor,
            "stated": stated,
            "direction": direction,
            "natural": (side == LOWER) & (bound <= 0),
            "room": stated if direction == LOWER else np.inf,
            "scale": np.maximum(np.abs(stated), net.volume / 10),
        }
        tags = {"name": name, "quantity": quantity, "step": np.arange(len(self.steps))}
        return Limits.of(np.isfinite(bound), side=side, bound=bound, **tags, **usual | more)

    def range(self, column: str, quantity: str) -> Iterator[Limits]:
        """The limits `<column>_min` and `<column>_max` on an amount of water."""
        yield self.limit(f"{column}_min", quantity, LOWER, self.get(f"{column}_min"))
        yield self.limit(f"{column}_max", quantity, UPPER, self.fixed(f"{column}_max"))

    def fixed(self, capacity: str) -> Floats:
        """A flow_max or volume_max, but none where projects raise it: they hold that limit."""
        return np.where(
            np.isin(self.owners, self.net.enlarged)[:, None], np.nan, self.get(capacity)
        )

    def at_end(self, column: str) -> Floats:
        return np.where(self.steps.last, self.get(column), np.nan)

    def quality_limits(self, full: Any = None, exact: bool = False) -> Iterator[Limits]:
        """They count in `full` from that much water on. `exact` ones go by their own size."""
        full = self.net.volume_floor if full is None else full
        for number, name in enumerate(self.net.constituents):
            low, high = self.get(f"{name}_min"), self.get(f"{name}_max")
            # A blend is never negative, so a floor of zero alone is no limit.
            low = np.where((low == 0) & np.isinf(high) & ~np.isnan(full), np.nan, low)
            usual = self.net.concentration(name)
            for end, side, bound in (("min", LOWER, low), ("max", UPPER, high)):
                yield self.limit(
                    *(f"{name}_{end}", concentration(name), side, bound),
                    floor=np.minimum(min(1, usual), np.where(exact & (bound > 0), bound, 1)),
                    scale=np.maximum(bound, usual / 100),
                    constituent=number,
                    full=full,
                )

    def limits(self) -> Iterator[Limits]:
        return iter(())

    def uses(self) -> Any:
        """The water that has a use here in each step, from which unknown ceilings are guessed."""
        return 0.0

    # The simulator's side.

    def quantities(self) -> dict[str, Indices]:
        """The rows that it needs in the state, with their owners."""
        return {}

    def links(self) -> Links:
        """The ways by which it takes water into a blend. It fills in their `carried`."""
        return Links.of(False)

    def move(self, state: State) -> None:
        """Add what it takes between nodes to their `arriving`, `leaving` and `water`."""

    def balance(self, state: State) -> None:
        """Work out its own amounts of water, once all is moved."""

    def add_mass(self, state: State, constituent: str, mixture: Mixture) -> None:
        """Add the mass that comes from outside the network."""

    def charges(self) -> Iterator[Charge]:
        return iter(())

    # The program's side.

    def declare(self, builder: Builder) -> None:
        """Add its columns and its own rows."""

    def connect(self, builder: Builder) -> None:
        """Add what refers to other components' rows and columns."""

    def conclude(self, builder: Builder) -> None:
        """Add what needs the implied bounds of the amounts."""
