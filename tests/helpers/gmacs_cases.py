"""The small GMACS runs of ../shared/gmacs/options, and their comparison with what GMACS computed for each."""

import json
import re
import shutil

import numpy as np
import pytest

import instar

ADVICE = {
    "B0": "b0",
    "B_ref": "b_ref",
    "F_ref": "f_ref",
    "F_OFL": "f_ofl",
    "OFL": "ofl",
    "OFL_retained": "ofl_retained",
    "projected_ratio": "projected_status",
}


def copy_case(shared, name, folder):
    """Put a case's files over those of its base in the new `folder`. Returns what GMACS computed."""
    cases = shared / "gmacs" / "options"
    expected = json.loads((cases / name / "expected.json").read_text(encoding="utf-8"))
    folder.mkdir()
    for source in filter(None, (expected.get("base"), name)):
        for path in (cases / source).iterdir():
            shutil.copyfile(path, folder / path.name)
    return expected


def check_objective(run, expected):
    names = expected["components"].keys() | run.components.keys()
    ours, theirs = ({name: by.get(name, 0.0) for name in names} for by in (run.components, expected["components"]))
    assert ours == pytest.approx(theirs, abs=1e-4), {name: ours[name] - theirs[name] for name in sorted(names)}
    assert run.objective == pytest.approx(expected["objective"], abs=1e-4)


def check_history(run, expected):
    advice, mmb = instar.advise(run), run.timeseries.query("quantity == 'mmb'").estimate
    mmb = advice.history.biomass if advice.currency == "ogive" else mmb  # GMACS's functional maturity
    np.testing.assert_allclose(mmb, expected["mmb"], rtol=1e-5, atol=1e-9)
    last = run.numbers[run.numbers.year == run.numbers.year.max()]
    for sex, numbers in last.groupby("sex"):
        theirs = np.sum([row for group, row in expected["numbers_next_year"].items() if group.split()[0] == sex], 0)
        ours = numbers.groupby("size").estimate.sum()
        np.testing.assert_allclose(ours, theirs[: len(ours)], rtol=1e-5, atol=1e-9 * theirs.max())


def check_reference_points(run, expected):
    if theirs := expected["reference_points"]:
        advice = instar.advise(run)
        ours = {name: getattr(advice, field) for name, field in ADVICE.items()}
        assert ours == pytest.approx({name: theirs[name] for name in ADVICE}, rel=1e-4), (ours, theirs)


def check_projection(run, expected):
    if theirs := expected.get("projection"):
        table = instar.project(run).tables["harvest_levels"]
        levels = {f"level {level:g}": rows for level, rows in table.groupby("harvest_level")}
        assert levels.keys() == theirs.keys() - {"years"}
        for level, rows in levels.items():
            assert [rows.year.min(), rows.year.max()] == theirs["years"]
            for name, values in theirs[level].items():  # GMACS fishes at 1e-10 for 0
                np.testing.assert_allclose(rows[name.lower()], values, rtol=1e-4, atol=1e-6, err_msg=f"{level} {name}")


def check_export(run, folder):
    """The pin that is exported from a run gives its objective, when it is read as GMACS does: without headings."""
    pin = instar.export_gmacs(run, folder).pin
    pin.write_text(re.sub("#.*", "", pin.read_text(encoding="utf-8")), encoding="utf-8")
    assert instar.fit(folder, estimate=False).objective == pytest.approx(run.objective, abs=1e-6)


def check_case(shared, name, tmp_path):
    """A case gives GMACS's results at its pin, and so does the native stock that is imported from it."""
    expected = copy_case(shared, name, folder := tmp_path / "gmacs")
    run = instar.fit(folder, parameters=folder / "gmacs.pin", estimate=False)
    check_objective(run, expected)
    check_history(run, expected)
    check_reference_points(run, expected)
    instar.import_gmacs(folder, tmp_path / "native")
    imported = instar.fit(tmp_path / "native", parameters=folder / "gmacs.pin", estimate=False)
    assert imported.objective == pytest.approx(run.objective, abs=1e-7)
    check_projection(run, expected)
    check_projection(imported, expected)
    check_export(imported, tmp_path / "export")
    return run, expected
