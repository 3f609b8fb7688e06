"""Remakes the manual's pictures, by running the commands of its worked examples. Needs Chromium.

Usage: python docs/make_figures.py

A page asks for a picture by `![words](figures/NAME.png "FILE")`. FILE is an SVG or a report that the commands write.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image, ImageOps

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = sorted((ROOT / "docs" / "examples").glob("*.md"))
ILLUSTRATED = [ROOT / "README.md", *EXAMPLES]
OWN_STOCK = "\n## Your own stock\n"
WIDTH, REPORT_HEIGHT = 1000, 1075  # pixels; the height shows a report down to its first figure
COLORS = 160
_HEADLESS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --hide-scrollbars --disable-lcd-text"
)


class Picture(NamedTuple):
    """png: where the manual keeps it. source: what it shows, relative to the folder in which the commands ran."""

    png: Path
    source: str


def worked_part(page: Path) -> str:
    """The text of an example that is about the simulated stock."""
    return page.read_text(encoding="utf-8").split(OWN_STOCK)[0]


def commands(text: str) -> list[tuple[str, ...]]:
    """The arguments of each `instar` command in the shell blocks of some Markdown."""
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", " ").splitlines()
    return [tuple(shlex.split(line, comments=True)[1:]) for line in lines if line.startswith("instar ")]


def pictures(page: Path) -> list[Picture]:
    found = re.findall(r'!\[[^]]+]\((\S+) "(\S+)"\)', page.read_text(encoding="utf-8"))
    return [Picture(page.parent / png, source) for png, source in found]


def photograph(source: Path, png: Path) -> None:
    """Save an SVG, or the top of a report, as a palette PNG. Its white ground keeps it legible on a dark page."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        raise SystemExit("Chromium is not on the PATH. Install it, or Chrome, to remake the pictures.")
    with tempfile.TemporaryDirectory() as name:
        folder, page, height = Path(name), source, REPORT_HEIGHT
        if source.suffix == ".svg":
            box = re.findall(r'viewBox="0 0 (\S+) (\S+)"', source.read_text(encoding="utf-8"))[0]
            page, height = folder / "figure.html", round(WIDTH * float(box[1]) / float(box[0]))
            page.write_text(f'<body style="margin: 0"><img src="{source.as_uri()}" width="{WIDTH}">', encoding="utf-8")
        as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        window = f"--window-size={WIDTH},{height + 200}"  # some versions count their own frame in it
        files = [f"--user-data-dir={folder / 'profile'}", f"--screenshot={folder / 'shot.png'}", page.as_uri()]
        subprocess.run([browser, *_HEADLESS.split(), *as_root, window, *files], check=True, capture_output=True)
        with Image.open(folder / "shot.png") as shot:
            shown = shot.convert("RGB").crop((0, 0, WIDTH, height))
    if source.suffix == ".html":  # or its text would pass for that of the page around it
        shown = ImageOps.expand(shown, 2, "#999999")
    shown.quantize(COLORS, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(png, optimize=True)


def main() -> None:
    """The examples run in one folder, so that a command which they share runs once."""
    with tempfile.TemporaryDirectory() as folder:
        for arguments in dict.fromkeys(line for page in EXAMPLES for line in commands(worked_part(page))):
            print("instar", *arguments, flush=True)
            command = [sys.executable, "-m", "instar", *arguments]
            done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
            if done.returncode:
                raise SystemExit(f"{done.stdout}{done.stderr}That command failed, so no picture was changed.")
        for png, source in (picture for page in ILLUSTRATED for picture in pictures(page)):
            photograph(Path(folder) / source, png)
            print(f"{png.relative_to(ROOT)}: {png.stat().st_size / 1000:.0f} kB", flush=True)


if __name__ == "__main__":
    main()
