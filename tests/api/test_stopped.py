"""A write that is stopped, killed or locked out loses nothing, and can be repeated."""

import itertools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers.common import contents
from helpers.report_checks import stub_picture

import instar
from instar._api.out_folder import RUN, OutFolder
from instar._formats.folders import drafts
from instar._formats.folders.atomic import restore, write_file
from instar._report.blocks import Page, Section
from instar._report.files import write_page

OLD = {"same.csv": "0", "stock/a.csv": "1", "gone/b.csv": "2", "run.json": "old"}
NEW = {"same.csv": "0", "stock/a.csv": "3", "more/c.csv": "4", "run.json": "new"}
STEPS = ("mkdir", "write_text", "replace", "rename", "unlink", "rmdir")


class Killed(BaseException):
    pass


def stopped(write, step, failure, *, lasting):
    """Whether `write` was stopped at that change to the disk. lasting: all later ones fail too, as after a kill."""
    count, hit = itertools.count(), []

    def guarded(real):
        def call(*arguments, **options):
            if next(count) == step or (hit and lasting):
                hit.append(True)
                raise failure
            return real(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in STEPS:
            patch.setattr(Path, name, guarded(getattr(Path, name)))
        patch.setattr(shutil, "rmtree", guarded(shutil.rmtree))
        try:
            write()
        except (Killed, instar.InputError):
            assert hit
    return bool(hit)


def visible(folder):
    return {name: raw for name, raw in contents(folder).items() if not any(part[0] == "." for part in name.parts)}


def page(text):
    return Page(text, "", [Section("", [stub_picture(name) for name in ("same", text)])])


def write_run(folder, files):
    OutFolder(folder / "run", RUN, overwrite=True).write(files)


@pytest.mark.parametrize("earlier", [OLD, {}, None], ids=["a run", "an empty folder", "no folder"])
def test_a_folder_killed_at_any_step_is_old_or_new_and_can_be_written_again(tmp_path, earlier):
    write_run(tmp_path / "wanted", NEW)
    for step in itertools.count():
        (folder := tmp_path / str(step)).mkdir()
        if earlier is not None:
            write_run(folder, earlier) if earlier else (folder / "run").mkdir()
        before = visible(folder)
        if not stopped(lambda folder=folder: write_run(folder, NEW), step, Killed(), lasting=True):
            break
        whole = (before, visible(tmp_path / "wanted"))
        assert visible(folder) in whole or not (folder / "run" / "run.json").exists()
        stopped(lambda folder=folder: restore(folder / "run"), step % 5, Killed(), lasting=True)
        restore(folder / "run")
        assert visible(folder) in whole
        write_run(folder, NEW)
        assert contents(folder) == contents(tmp_path / "wanted")
        assert not list(folder.rglob(".*.new-*"))
    assert step > 10


@pytest.mark.parametrize("failure", [Killed(), OSError(28, "No space left on device")], ids=["Ctrl-C", "a full disk"])
def test_a_failure_before_the_last_move_changes_nothing(tmp_path, failure):
    write_run(tmp_path / "wanted", NEW)
    for step in itertools.count():
        write_run(folder := tmp_path / str(step), OLD)
        before = contents(folder)
        if not stopped(lambda folder=folder: write_run(folder, NEW), step, failure, lasting=False):
            break
        assert contents(folder) == before or visible(folder) == visible(tmp_path / "wanted")
    assert step > 10


def test_a_single_file_killed_at_any_step_leaves_no_draft_once_it_is_written(tmp_path):
    for step in range(3):
        assert stopped(lambda: write_file(tmp_path / "1.json", "first"), step, Killed(), lasting=True)
    write_file(tmp_path / "1.json", "second")
    assert contents(tmp_path) == {Path("1.json"): b"second"}


def test_a_report_killed_at_any_step_can_be_followed_by_another(tmp_path, monkeypatch):
    generator = '<meta name="generator" content="instar">'
    monkeypatch.setattr("instar._report.files.render", lambda page: f"{generator}{page.title}</html>")
    write_page(tmp_path / "wanted" / "a.html", page("third"))
    for step in itertools.count():
        write_page(path := tmp_path / str(step) / "a.html", page("first"))
        if not stopped(lambda path=path: write_page(path, page("second")), step, Killed(), lasting=True):
            break
        write_page(path, page("third"))
        assert contents(path.parent) == contents(tmp_path / "wanted")
    assert step > 10


def test_a_file_that_is_open_elsewhere_stops_a_report_only_if_it_must_change(tmp_path, monkeypatch):
    write_page(tmp_path / "a.html", page("first"))
    replace, locked = Path.replace, ["same.svg"]

    def unless_locked(self, target):
        if self.name in locked:
            raise PermissionError(13, "Access is denied", str(self))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", unless_locked)
    write_page(tmp_path / "a.html", page("second"))
    locked, before = ["second.svg"], contents(tmp_path)
    with pytest.raises(instar.InputError, match=r"second.svg: it cannot be written"):
        write_page(tmp_path / "a.html", page("third"))
    assert contents(tmp_path) == before


def test_a_page_that_was_edited_is_not_replaced(tmp_path):
    write_page(path := tmp_path / "a.html", page("first"))
    path.write_text(path.read_text(encoding="utf-8").replace("first", "Chapter 4"), encoding="utf-8")
    with pytest.raises(instar.InputError, match=r"a.html: the file has changed"):
        write_page(path, page("second"))


def test_the_draft_of_a_living_command_is_left_alone_and_that_of_a_killed_one_is_not(tmp_path):
    script = "import sys, pathlib, instar._formats.folders.drafts as d\n"
    script += "with d.drafting(pathlib.Path(sys.argv[1]), {'a': ''}): print(flush=True); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "run"], **pipes) as writer:
        try:
            writer.stdout.readline()
            with pytest.raises(instar.InputError, match="another command is writing"):
                write_run(tmp_path, NEW)
        finally:
            writer.kill()
            writer.wait()
    assert drafts.leftovers(tmp_path)
    write_run(tmp_path, NEW)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_run_that_was_set_aside_comes_back_and_no_file_of_the_users_goes_with_it(project):
    aside = Path("run").rename(".run.old-0123abcd")
    Path(".run.new-89abcdef", "stock").mkdir(parents=True)
    run = instar.read_run("run")
    shutil.copytree("run", aside)
    (aside / "notes.txt").write_text("mine", encoding="utf-8")
    run.save("run", overwrite=True)
    assert sorted(path.name for path in project.iterdir()) == [aside.name, "mystock", "run"]
    assert list(contents(aside)) == [Path("notes.txt")]


def test_maximin_finds_a_run_whose_replacement_was_killed(project):
    before = contents(project / "run")
    for step in itertools.count():
        shutil.copytree(project / "run", (folder := project / str(step)) / "run")
        assert stopped(lambda folder=folder: write_run(folder, NEW), step, Killed(), lasting=True)
        if not (folder / "run" / "run.json").exists():
            break
    assert instar.maximin(folder / "run", steepness=0.6, f_step=0.5).joint
    assert contents(folder / "run") == before
