"""A report's record of itself: the page carries its own digest, and contents.csv those of the files beside it."""

import csv
import io
import re
from pathlib import Path

from instar._formats.folders.ownership import CHANGED, Digests, plain_text, unless_newer
from instar._formats.hashes import text_hash

CONTENTS = "contents.csv"
COLUMNS = ["file", "shown_as", "caption", "sha256"]

_GENERATOR = '<meta name="generator" content="instar">'
_SEAL = re.compile(r'\n<meta name="sha256" content="([0-9a-f]{64})">')


def folder_of(page: Path) -> Path:
    """The folder of a report's figures and tables."""
    return page.with_name(f"{page.stem}-files")


def sealed(html: str) -> str:
    """The page with the digest of all the rest of it."""
    return html.replace(_GENERATOR, f'{_GENERATOR}\n<meta name="sha256" content="{text_hash(html)}">', 1)


def _page_digest(page: Path, text: str) -> str:
    if seal := _SEAL.search(text):
        return text_hash(text) if text_hash(text.replace(seal[0], "", 1)) == seal[1] else CHANGED
    if not text.rstrip().endswith("</html>"):
        return CHANGED
    contents = folder_of(page) / CONTENTS  # release 0.1.0 did not seal its pages, and wrote them with this file
    return unless_newer(page, contents.stat().st_mtime) if contents.is_file() else text_hash(text)


def report_digests(page: Path) -> Digests:
    """The digests of the report at `page` and of its files, from its folder. A page that is no report is left out."""
    text, folder = plain_text(page), folder_of(page)
    digests = {page.name: _page_digest(page, text)} if _GENERATOR in text else {}
    contents = plain_text(folder / CONTENTS)
    if contents.startswith(",".join(COLUMNS)):
        _, *rows = filter(None, csv.reader(io.StringIO(contents)))
        listed = [row for row in rows if len(row) == len(COLUMNS) and re.fullmatch(r"[a-z0-9-]*\.(csv|svg)", row[0])]
        digests |= {f"{folder.name}/{row[0]}": row[-1] for row in listed}
        digests[f"{folder.name}/{CONTENTS}"] = text_hash(contents) if len(listed) == len(rows) else CHANGED
    return digests
