"""Importing what only an optional extra installs."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """The module, or an ImportError that says how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module.partition('.')[0]} could not be imported ({error}). It comes with the extra "
            f'"{extra}": in the wss-smbo clone, run pip install ".[{extra}]"'
        ) from error
