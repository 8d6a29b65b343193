"""`wss example`."""

from pathlib import Path
from typing import Annotated

import typer

from wss.cli import common


def example(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Such as paper or regional.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Copy an example case into a folder."""
    from wss.bundled import example_path
    from wss.files import write_files

    files = {
        path.name: path.read_bytes() for path in example_path(name).iterdir() if path.is_file()
    }
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ValueError(f"{folder} already exists and is not an empty folder; choose another")
    write_files(folder, files)
    common.say(f"The {name} case is in {folder}. Next: wss solve {folder}")
