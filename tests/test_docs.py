"""Run the docs' `wss` commands, their Python and the examples, with the searches cut short.

A command exits 0 unless its comment says `exit N`. A CSV block under a `path` line is that file.
In the tutorial and the page on infeasible cases, each line of a text block must have been printed.
"""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import wss
from wss.cli import app
from wss.solvers.tracker import Tracker

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^`([^`\n]+)`\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SHORTER = {
    "scenarios": ["--evaluations", "40", "--workers", "0"],
    "--samples": ["--samples", "4"],
    "tradeoff": ["--points", "3", "--evaluations", "60"],
    # Evaluations end these, so that the machine's speed does not matter.
    "--appraise": ["--workers", "0", "--evaluations", "15", "--time-limit", "3600"],
    "data/coast": ["--evaluations", "40"],
    "data/drought": ["--evaluations", "25", "--time-limit", "3600"],
    "data/regional": ["--workers", "0"],
    "--prove": ["--time-limit", "3"],
}


@pytest.fixture(autouse=True)
def brief_and_elsewhere(request, tmp_path, monkeypatch):
    most = 1500 if "tutorial" in request.node.name or "tariff" in request.node.name else 400
    original = Tracker.__init__

    def capped(self, evaluator, *, evaluations=None, **options):
        original(self, evaluator, evaluations=min(evaluations or most, most), **options)

    monkeypatch.setattr(Tracker, "__init__", capped)
    monkeypatch.chdir(tmp_path)


def run(line):
    arguments = shlex.split(line, comments=True)[1:]
    arguments += [option for word in arguments for option in SHORTER.get(word, [])]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    status = re.search(r"# exit (\d)", line)
    assert result.exit_code == (int(status[1]) if status else 0), f"{line}\n{result.output}"
    return result.output


def runnable(page):
    return re.search(r"^(wss |```python)", page.read_text(encoding="utf-8"), re.MULTILINE)


@pytest.mark.parametrize("page", [*filter(runnable, PAGES)], ids=lambda page: page.name)
def test_a_pages_commands_work(page, capsys):
    printed, names = "", {"__name__": "__main__"}
    if page.name == "README.md":
        shutil.copytree(ROOT / "data", "data")
    for path, language, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "csv" and path:
            Path(path).parent.mkdir(exist_ok=True)
            Path(path).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif language in ("sh", ""):
            lines = re.split(r"\n| && ", body)
            printed = "".join(run(line) for line in lines if line.startswith("wss "))
        elif language == "text" and page.name in ("tutorial.md", "infeasible.md"):
            for line in set(body.splitlines()) - {"..."}:
                assert line in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
            assert anchor in slugs


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_python_page_lists_every_public_name():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert set(wss.__all__) <= set(re.findall(r"`(\w+)", text))


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("three_steps.py", "feasible: True"),
        # 3 + 4 MCM of river water, 1 of it in the second tier, and 2 + 5 of imports.
        ("tiered_tariff.py", "6.100 M$, of which 0.500 is surcharge"),
        ("own_optimizer.py", "<Plan: "),
        ("minimize.py", "cost 6059.71"),
    ],
)
def test_an_example_runs(script, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / script))
    assert expected in capsys.readouterr().out
