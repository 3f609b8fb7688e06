"""The blocks that sections yield."""

import matplotlib as mpl
from matplotlib.figure import Figure

from instar._report.blocks import Concerns, Grid, Notes, Picture, Text, section


def test_a_picture_is_drawn_once_when_asked_for_and_in_the_reports_style():
    font_sizes = []

    def draw():
        font_sizes.append(mpl.rcParams["font.size"])
        return Figure()

    picture = Picture("blank", "Nothing.", draw)
    assert font_sizes == []
    with mpl.rc_context({"font.size": 30}):
        assert "<svg" in picture.svg
        assert "</svg>" in picture.svg
        assert mpl.rcParams["font.size"] == 30
    assert font_sizes == [9]


def test_a_section_leaves_out_empty_tables_and_lists():
    empty, filled = [Notes([]), Concerns([]), Grid("none", "", ["Year"], [])], [Text("A fit."), Notes(["A note."])]
    assert section("Fit")(lambda: empty + filled)().blocks == filled


def test_the_last_alignment_holds_for_further_columns():
    header = ["Year", "Fleet", "Catch", "F"]
    assert Grid("catch", "", header, []).set_right == [False, True, True, True]
    assert Grid("catch", "", header, [], "<<>").set_right == [False, False, True, True]
