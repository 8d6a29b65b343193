"""The report in headless Chromium. A script added to a copy of the page acts as its reader."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not on PATH")

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--enable-logging=stderr"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
READER = b"""<script>
const one = (selector) => document.querySelector(selector);
const all = (selector, read) => [...document.querySelectorAll(selector)].map(read);
const look = () => ({
  title: one("#shown").textContent,
  flows: all("#flows text", (text) => text.textContent),
  widths: all("#pipes path", (pipe) => Number(pipe.getAttribute("stroke-width"))),
  colours: all("#pipes path", (pipe) => pipe.getAttribute("stroke")),
  rings: all("#rings circle", (ring) => ring.getAttribute("visibility")),
});
const choose = (selector, index) => {
  one(selector).selectedIndex = index;
  one(selector).dispatchEvent(new Event("change"));
};
const seen = { opened: look(), controls: one("#period").checkVisibility() };
one("#figures").open = true;
choose("#period", 0);
seen.picked = look();
seen.table = all("#figures td", (cell) => cell.textContent);
one("#later").click();
seen.stepped = look();
one("#nodes").lastElementChild.dispatchEvent(new PointerEvent("pointermove", { bubbles: true }));
seen.tip = one("#tip").textContent;
seen.title = document.title;
seen.injected = all("img, i:not(:empty)", (element) => element.outerHTML);
seen.overflows = document.documentElement.scrollWidth > innerWidth;
seen.requests = performance.getEntriesByType("resource").map((entry) => entry.name);
const width = () => one("#map").getBoundingClientRect().width;
const whole = width();
choose("#zoom", 1);
seen.zoom = width() / whole;
dispatchEvent(new Event("beforeprint"));
seen.printedZoom = width() / whole;
console.log("read");
document.body.appendChild(document.createElement("output")).textContent = JSON.stringify(seen);
</script>"""


@pytest.fixture(scope="module")
def visit(files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    page, pdf = folder / "report.html", folder / "report.pdf"
    page.write_bytes(files["report.html"].replace(b"</body>", READER + b"</body>"))
    actions = f"--user-data-dir={folder / 'profile'}", "--dump-dom", f"--print-to-pdf={pdf}"
    done = subprocess.run(
        [BROWSER, *FLAGS, *actions, page.as_uri()],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=180,
    )
    output = re.search(r"<output>(.*)</output>", done.stdout)
    assert output, done.stderr
    console = re.findall(r'CONSOLE.*?\] "(.*)", source', done.stderr)
    return json.loads(html.unescape(output[1])) | {"console": console, "pdf": pdf.read_bytes()}


def test_the_page_loads_alone_without_errors(visit):
    assert visit["console"] == ["read"]
    assert visit["requests"] == []
    assert not visit["overflows"]


def test_the_picker_restyles_the_network(visit, names):
    opened, picked = visit["opened"], visit["picked"]
    assert visit["controls"]
    assert (opened["title"], picked["title"]) == (f"2030 {names.season}", "2030 wet")
    assert (opened["flows"], picked["flows"]) == (["4", "4"], ["2", "2"])
    assert opened["widths"] == [2 * width for width in picked["widths"]]
    assert (opened["rings"], picked["rings"]) == (["visible"], ["hidden"])
    assert visit["stepped"] == opened


def test_the_script_draws_what_the_page_shows_without_it(visit, files):
    static = re.findall(r'Q[^>]*stroke-width="(.*?)" stroke="(.*?)"', files["report.html"].decode())
    scripted = zip(visit["opened"]["widths"], visit["opened"]["colours"], strict=True)
    assert [(float(width), colour) for width, colour in static] == list(scripted)
    assert len(set(visit["opened"]["colours"])) == 2


def test_names_stay_text_wherever_the_script_puts_them(visit, names):
    assert visit["injected"] == []
    assert visit["title"] == f"{names.case}: Water supply plan"
    assert visit["table"][:5] == [names.pipe, "river", names.town, "2", "100"]
    assert visit["tip"].splitlines() == [
        *(f"{names.town} (zone)", "Salinity: 200 mg/L", "Shortage: 2 MCM", "Price: 2 $/m³")
    ]


def test_it_prints_the_whole_network_on_a_few_pages(visit):
    assert (visit["zoom"], visit["printedZoom"]) == pytest.approx((2, 1), abs=0.1)
    assert 2 <= len(re.findall(rb"/Type /Page\b", visit["pdf"])) <= 5
