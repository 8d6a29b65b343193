"""Programs and scripts written for release 1166e25 still run. Additions are allowed."""

import json

import pytest

from tests.release import observe

RELEASE = json.loads((observe.HERE / "names.json").read_text())
functions, members, commands = (
    pytest.fixture(look, scope="module")
    for look in (observe.functions, observe.members, observe.commands)
)


def assert_takes_the_same_calls(now, then):
    def positional(arguments):
        return [name for name, kind, _ in arguments if kind.startswith("POSITIONAL")]

    assert [argument for argument in then if argument not in now] == []
    assert positional(now)[: len(positional(then))] == positional(then)
    added = [argument for argument in now if argument not in then]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@pytest.mark.parametrize("name", RELEASE["functions"])
def test_function(functions, name):
    assert_takes_the_same_calls(functions[name], RELEASE["functions"][name])


@pytest.mark.parametrize("name", RELEASE["members"])
def test_members(members, name):
    for member, then in RELEASE["members"][name].items():
        now = members[name][member]
        assert (now is None) == (then is None), f"{member}: a method, or a value"
        assert_takes_the_same_calls(now or [], then or [])


@pytest.mark.parametrize("name", RELEASE["commands"])
def test_command(commands, name):
    now, then = commands[name], RELEASE["commands"][name]
    assert {flag: now.get(flag) for flag in then} == then
    assert [flag for flag in now if flag not in then and now[flag]["required"]] == []
