"""Reports as Chromium shows them."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import instar

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1000,800 --dump-dom"
)
# The policy blocks every request, and the script lists them. 688 px is what the margins leave of an A4 page.
_PROBE = """<head>
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<script>
const note = found => document.documentElement.dataset.found = JSON.stringify(Object.assign(all, found));
const all = {requests: []};
addEventListener("securitypolicyviolation", event => note({requests: [...all.requests, event.blockedURI]}));
function overflowing() {
  const edge = document.body.getBoundingClientRect().right + 1;
  return [...document.querySelectorAll("body *")]
    .filter(e => e.getBoundingClientRect().right > edge || (e.clientWidth && e.scrollWidth > e.clientWidth + 1))
    .map(e => e.tagName + " " + e.textContent.slice(0, 40));
}
addEventListener("load", () => {
  const images = [...document.images];
  note({images: images.length, broken: images.filter(image => !image.naturalWidth).map(image => image.alt)});
  document.querySelectorAll("details").forEach(details => details.open = true);
  note({screen: overflowing()});
  for (const rule of document.styleSheets[0].cssRules) if (rule.media?.mediaText == "print") rule.media = "all";
  document.documentElement.style.width = "688px";
  note({paper: overflowing()});
});
</script>"""


@pytest.fixture
def inspect(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def load(text):
        page = tmp_path / "probed.html"
        page.write_text(text.replace("<head>", _PROBE, 1), encoding="utf-8")
        arguments = [browser, *_FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
        done = subprocess.run(arguments, capture_output=True, encoding="utf-8", errors="replace", timeout=180)
        noted = re.search(r'data-found="([^"]*)"', done.stdout)
        assert noted, done.stderr
        return json.loads(html.unescape(noted[1]))

    return load


def test_a_report_needs_no_network_shows_every_image_and_fits_the_page(inspect, reported):
    seen = inspect((reported / "report.html").read_text(encoding="utf-8"))
    figures = len(list((reported / "report-files").glob("*.svg")))
    assert seen == {"requests": [], "images": figures, "broken": [], "screen": [], "paper": []}


@pytest.mark.slow
def test_a_comparison_of_many_runs_with_long_names_does_too(inspect, example_fit, tmp_path):
    runs = {f"model_24_{j}_with_time_varying_natural_mortality": example_fit for j in range(12)}
    seen = inspect(instar.write_report(runs, tmp_path / "many.html").read_text(encoding="utf-8"))
    assert seen == {"requests": [], "images": 1, "broken": [], "screen": [], "paper": []}


def test_the_probe_sees_each_kind_of_fault(inspect):
    seen = inspect('<head><style></style></head><img alt="lost" src="lost.svg"><p style="width: 2000px">wide</p>')
    assert (len(seen["requests"]), seen["broken"], seen["screen"]) == (1, ["lost"], ["P wide"])
