"""Saves a table in the ways that people do. A table is a list of rows, the header first; None is an empty cell."""

import re
import zipfile
from functools import partial

import openpyxl


def numeral(value, point=".", thousands=""):
    text = f"{value:,}" if thousands and not isinstance(value, bool) else repr(value)
    return text.translate({ord(","): thousands, ord("."): point})


def write_text(path, rows, sep=",", *, encoding="utf-8", end="\n", above="", empty="", quote=False, **notation):
    def cell(value, name):
        if value is None:
            return empty
        text = value if isinstance(value, str) else f"{value:g}" if name == "year" else numeral(value, **notation)
        needs = (quote and isinstance(value, str)) or re.search(f'[{sep.strip(" ") or sep}"\n]', text)
        return '"' + text.replace('"', '""') + '"' if needs else text

    names = [None] * (len(rows[-1]) - len(rows[0])) + rows[0]
    lines = [sep.join(cell(value, name) for value, name in zip(row, names, strict=False)) for row in rows]
    path.write_bytes((above + end.join(lines) + end).encode(encoding))
    return path


def write_workbook(path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path.with_suffix(".xlsx"))
    return path.with_suffix(".xlsx")


def edit_parts(path, change):
    """Rewrite a workbook. `change` edits the text of its parts, by name."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    change(parts)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)


def _labels(rows, change):
    """With `change` made to the header and to the labels. The text of a note, a date or a station is kept."""
    kept = [name in ("note", "date", "station") for name in rows[0]]
    body = [
        [change(x) if isinstance(x, str) and not k else x for x, k in zip(row, kept, strict=True)] for row in rows[1:]
    ]
    return [list(map(change, rows[0])), *body]


def _crab_years(rows, layout):
    def cell(value, name):
        return layout.format(value, (value + 1) % 100, value + 1) if name == "year" else value

    return [rows[0], *([cell(*pair) for pair in zip(row, rows[0], strict=True)] for row in rows[1:])]


def _row_names(rows, header):
    return [header + rows[0], *([str(2 * j), *row] for j, row in enumerate(rows[1:], 1))]


def _as_texts(rows):
    return [[numeral(x, ",") if isinstance(x, int | float) else x for x in row] for row in rows]


def _with(writer, change, *arguments):
    return lambda path, rows: writer(path, change(rows, *arguments))


_r = partial(write_text, quote=True, empty="NA")

FORMS = {
    "plain": write_text,
    **{
        name: partial(write_text, encoding=name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "unicode text": lambda path, rows: write_text(path.with_suffix(".txt"), rows, "\t", encoding="utf-16", end="\r\n"),
    "tsv in capitals": lambda path, rows: write_text(path.with_name(f"{path.stem}.tsv".upper()), rows, "\t"),
    "semicolons": partial(write_text, sep=";"),
    "sep line": partial(write_text, sep=";", above="sep=;\n", point=","),
    "crlf": partial(write_text, end="\r\n"),
    "cr": partial(write_text, end="\r"),
    "decimal commas": partial(write_text, sep=";", point=","),
    "decimal commas in quotes": partial(write_text, point=","),
    "decimal commas with tabs": partial(write_text, sep="\t", point=","),
    "thousands commas": partial(write_text, thousands=","),
    "thousands points": partial(write_text, sep=";", point=",", thousands="."),
    "thousands spaces": partial(write_text, thousands=" "),
    "thousands no-break spaces": partial(write_text, sep=";", point=",", thousands="\u00a0", encoding="cp1252"),
    "thousands thin spaces": partial(write_text, sep=";", point=",", thousands="\u2009"),
    "thousands narrow spaces": partial(write_text, sep=";", point=",", thousands="\u202f"),
    "thousands apostrophes": partial(write_text, sep=";", thousands="'"),
    "capitals": _with(write_text, _labels, str.upper),
    "stray spaces": _with(partial(write_text, sep=" , ", quote=True), _labels, " {}\u00a0".format),
    "title and blank rows": partial(write_text, above='Crab, by year; "draft\n,,\n\n', end="\n,,\n \n"),
    "write.csv": _with(_r, _row_names, [""]),
    "write.csv2": _with(partial(_r, sep=";", point=","), _row_names, [""]),
    "write.table": _with(_r, _row_names, []),
    "write.table with tabs": _with(partial(_r, sep="\t"), _row_names, []),
    "write.table with spaces": _with(partial(_r, sep=" "), _row_names, []),
    "2019/20": _with(write_text, _crab_years, "{0}/{1:02d}"),
    "2019/2020": _with(write_text, _crab_years, "{0}/{2}"),
    "2019-20": _with(write_text, _crab_years, "{0}-{1:02d}"),
    "xlsx": write_workbook,
    "xlsx with a title": _with(write_workbook, lambda rows: [["Crab"], [], *([None, *row] for row in rows)]),
    "xlsx with numbers as text": _with(write_workbook, _as_texts),
    "xlsx with crab years": _with(write_workbook, _crab_years, "{0}/{1:02d}"),
}


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def widened(frame, across, under, name="{:g}".format):
    """The rows of `frame`, with a column for each value of `across`."""
    keys, sizes = [key for key in frame if key not in (across, under)], sorted(set(frame[across]))
    lines = {}
    for *key, size, value in rows_of(frame[[*keys, across, under]])[1:]:
        lines.setdefault(tuple(key), {})[size] = value
    return [[*keys, *map(name, sizes)], *([*key, *map(at_size.get, sizes)] for key, at_size in lines.items())]
