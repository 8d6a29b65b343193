"""The example cases that ship with the package."""

from __future__ import annotations

from functools import cache
from pathlib import Path


def _folder() -> Path:
    package = Path(__file__).parent
    # A wheel holds the cases inside the package, and a checkout beside it.
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def example_names() -> list[str]:
    return sorted(path.parent.name for path in _folder().glob("*/pipes.csv"))


def example_path(name: str) -> Path:
    """The folder of a bundled case, such as "paper" or "regional"."""
    if name not in example_names():
        raise ValueError(f"there is no example {name!r}; choose from {', '.join(example_names())}")
    return _folder() / name


@cache
def release() -> str:
    """The installed version, or nothing in a checkout that is not installed."""
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("wss-smbo")
    except PackageNotFoundError:
        return ""
