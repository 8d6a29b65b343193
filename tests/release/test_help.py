import re

import pytest
from typer.testing import CliRunner

import smbo.bench.cli
import wss.cli
from tests.release import observe

COMMANDS = observe.commands()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_no_value_beside_a_flag_that_takes_none(command):
    program, *words = command.split()
    app = {"wss": wss.cli.app, "smbo": smbo.bench.cli.app}[program]
    shown = CliRunner().invoke(app, [*words, "--help"]).output
    assert "bool" not in shown.lower()
    for flag in ["--help", *(name for name, flag in COMMANDS[command].items() if flag["switch"])]:
        assert re.search(rf"{flag}  +[A-Z][a-z ]", shown), flag
