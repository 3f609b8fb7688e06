"""The worked examples: their commands run, give what the pages show, and work on other stocks too."""

import re
import runpy
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import operating_model, spatial_world
from helpers.common import ROOT, command, replace_in
from helpers.manual import blocks_in, commands_in, section, table_in
from PIL import Image

import instar

SCRIPT = runpy.run_path(str(ROOT / "docs" / "make_figures.py"))
EXAMPLES = {page.stem: page for page in SCRIPT["EXAMPLES"]}
PICTURES = [picture for page in SCRIPT["ILLUSTRATED"] for picture in SCRIPT["pictures"](page)]
OWN_STOCK = "Your own stock"


def numbers_in(text):
    """The numbers as they are written, but for years."""
    return {number for number in re.findall(r"\d[\d,.]*\d%?|\d%?", text) if not re.fullmatch(r"(19|20)\d\d", number)}


def printed_by(arguments):
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out + outcome.err


@pytest.fixture(scope="module")
def _workplace(tmp_path_factory):
    """The one folder in which all the examples run, and the output of each command that has run there."""
    return tmp_path_factory.mktemp("examples"), {}


@pytest.fixture
def follow(_workplace, monkeypatch):
    """Runs an example's commands on the simulated stock, each only once, and returns all that they print."""
    folder, printed = _workplace
    monkeypatch.chdir(folder)

    def run(name):
        commands = commands_in(SCRIPT["worked_part"](EXAMPLES[name]))
        for arguments in commands:
            if arguments not in printed:
                printed[arguments] = printed_by(arguments)
        return "\n".join(printed[arguments] for arguments in commands)

    return run


def test_the_pictures_are_those_that_the_script_makes_and_are_small():
    kept = {path.resolve(): path.stat().st_size for path in (ROOT / "docs").rglob("*.png")}
    assert sorted(kept) == sorted(picture.png.resolve() for picture in PICTURES)
    assert max(kept.values()) < 60_000
    assert sum(kept.values()) < 700_000


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_stands_alone_and_says_that_it_is_simulated(name):
    worked = SCRIPT["worked_part"](EXAMPLES[name])
    assert "new" in commands_in(worked)[0]
    assert SCRIPT["commands"](worked) == commands_in(worked)
    assert "**simulated**" in worked


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_gives_what_it_shows(name, follow):
    worked, printed = SCRIPT["worked_part"](EXAMPLES[name]), follow(name)
    lines = [line.split() for line in printed.splitlines()]
    assert [line for line in "".join(blocks_in(worked, "text")).splitlines() if line.split() not in lines] == []
    prose = re.sub(r"```.*?```|`.*?`|]\(.*?\)", "", worked, flags=re.DOTALL)
    assert numbers_in(prose) - numbers_in(printed) <= {"50%", "95%"}  # the figures' bands, and the core area
    assert [source for _, source in SCRIPT["pictures"](EXAMPLES[name]) if not Path(source).exists()] == []


@pytest.mark.slow
def test_the_script_photographs_a_figure_whole(follow, tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not on the PATH")
    follow("ofl")
    png, source = SCRIPT["pictures"](EXAMPLES["ofl"])[0]
    SCRIPT["photograph"](Path(source).resolve(), tmp_path / "new.png")
    with Image.open(png) as kept, Image.open(tmp_path / "new.png") as new:
        kept_ink, new_ink = (255 - np.asarray(image.convert("L"), float) for image in (kept, new))
    assert np.corrcoef(kept_ink.ravel(), new_ink.ravel())[0, 1] > 0.9


@pytest.mark.slow
def test_a_wider_prior_on_m_raises_the_risk_and_costs_the_links_their_skill(stock):
    for _ in range(2):
        replace_in(stock / "stock.toml", "mean = 0, sd = 0.3", "mean = 0, sd = 1")
    run = instar.fit(stock)
    assert instar.project(run).tables["scenarios"].set_index("future").p_overfished_last["warming"] > 0.5
    assert instar.drivers(run).tables["models"].query("chosen").skill.max() < 0.01


@pytest.mark.slow
def test_the_fishing_is_where_the_example_says(follow):
    follow("maps")
    rates, knots = pd.read_csv("space/exploitation.csv").query("rate > 0"), pd.read_csv("space/knots.csv")
    assert rates.highest_local_rate.between(0.3, 0.5).all()
    assert rates.rate.max() < 0.2
    hardest = knots[knots.knot.isin(rates.highest_knot)]
    assert ((hardest.lat < knots.lat.mean()) & (hardest.lon > knots.lon.mean())).all()


def own_stock(name):
    """The results of an example's commands for the reader's stock."""
    outcomes = [command(*arguments, "--json") for arguments in commands_in(section(EXAMPLES[name], OWN_STOCK))]
    assert [outcome.status for outcome in outcomes] == [0] * len(outcomes), outcomes
    return [outcome.json for outcome in outcomes]


@pytest.mark.slow
def test_the_listed_edits_turn_the_simulated_stock_into_a_king_crab_with_its_true_ofl(tmp_path, monkeypatch):
    """The tables come from the operating model, without noise. Only the settings that the page lists are edited."""
    monkeypatch.chdir(tmp_path)
    text, truth = section(EXAMPLES["ofl"], OWN_STOCK), operating_model.simulate(tmp_path / "king", 4, noise=False)
    king, folder = tomllib.loads(Path("king/stock.toml").read_text(encoding="utf-8")), Path("mystock")
    printed_by(["new", folder])
    for name in ("climate.toml", "covariates.csv", "terminal_molt.csv"):
        (folder / name).unlink()
    for table in Path("king").glob("*.csv"):
        shutil.copy(table, folder)

    population, log_m = king["population"], king["parameters"]["log_m"]["fixed"]
    changes = {name: population[name] for name in ("years", "sizes", "bin_width")} | {
        "fishery_time": king["year"]["fishery_time"],
        "molt_probability": '"table"',
        "discard_mortality": king["fisheries"]["pot"]["discard_mortality"],
        "log_m_immature": f"{{ prior = {{ mean = {log_m}, sd = 0.1 }} }}",
        "survey_q": "{ fixed = 1 }",
    }
    assert [name for name in changes if f"`{name}`" not in text] == []
    settings = (folder / "stock.toml").read_text(encoding="utf-8").replace("surveys.survey", "surveys.trawl")
    for name, value in changes.items():
        settings = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", settings)
    settings = re.sub(r"(?m)^stages = .*", f"mature_size = {population['mature_size']}", settings)
    settings = re.sub(r"(?m)^(retention_l50|\w+_mature) = .*", "", settings).replace("_immature", "")
    (folder / "stock.toml").write_text(settings, encoding="utf-8")

    check, assess = commands_in(text)[:2]
    printed_by(check)
    assert command(*assess, "--json").json["ofl"] == pytest.approx(truth.ofl, rel=0.02)


@pytest.mark.slow
def test_three_questions_are_answered_for_a_stock_in_gmacs_files(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(shared / "gmacs" / "smbkc-2024", "mygmacs")
    assess = commands_in(section(EXAMPLES["ofl"], OWN_STOCK))[-1]
    assert command(*assess, "--json").json["ofl"] == pytest.approx(129.46, abs=0.005)  # GMACS's own

    table, one_f, one_share = own_stock("currency")
    assert len(table["rows"]) == 6
    adopted = instar.advise("myrun", tier=3, currency=120, target=one_f["joint"]["functional_share"])
    assert adopted.f_ref == pytest.approx(one_f["joint"]["f"], rel=1e-4)
    assert one_share["joint"]["relative_yield"] > one_f["joint"]["relative_yield"]

    years = np.arange(1975, 2025)
    temperature = np.random.default_rng(1).normal(2, 1, len(years))
    pd.DataFrame({"year": years, "temperature": temperature}).to_csv("temperature.csv", index=False)
    (settings,) = blocks_in(section(EXAMPLES["warming"], OWN_STOCK), "toml")
    (tmp_path / "climate.toml").write_text(settings, encoding="utf-8")
    own_stock("warming")
    assert pd.read_csv("myrun/climate/projection/scenarios.csv").future.tolist() == ["history", "warming"]
    assert (tmp_path / "myrun" / "report-files" / "projection-biomass.svg").exists()


@pytest.mark.slow
def test_the_listed_tables_and_settings_find_another_hot_spot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, world = section(EXAMPLES["maps"], OWN_STOCK), spatial_world.simulate(tmp_path / "world")
    (tmp_path / "mymodel").mkdir()
    for row in table_in(text):
        pd.read_csv(f"world/{row['File']}")[row["Columns"].split(", ")].to_csv(f"mymodel/{row['File']}", index=False)
    (tmp_path / "mymodel" / "spatial.toml").write_text(blocks_in(text, "toml")[0], encoding="utf-8")
    own_stock("maps")
    hardest = pd.read_csv("myspace/cells.csv").groupby("knot").f.mean().nlargest(world.hot.sum()).index
    found = pd.read_csv("myspace/knots.csv").set_index("knot").loc[hardest]
    planted = pd.read_csv("world/areas.csv")[world.hot]
    for axis in ("lat", "lon"):
        np.testing.assert_allclose(np.sort(found[axis]), np.sort(planted[axis]), atol=0.01)
