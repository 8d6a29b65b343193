"""The marginal cost of water, and what each binding limit costs."""

from wss.pricing.prices import Prices, prices

__all__ = ["Prices", "prices"]
