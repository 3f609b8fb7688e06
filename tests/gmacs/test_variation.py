"""GMACS's change over time and its M, in combinations that the reference cases lack, against their definitions."""

import random
import re

import numpy as np
import pytest
from helpers.gmacs_cases import copy_case

import instar
from instar._gmacs.translation.translate import translate
from instar._model.state import state_at
from instar._population.rates import Group

YEARS, CLASSES = np.arange(2001, 2016), 8
#: The groups that are added to those of the base: in order, overlapping, and out of order.
SPANS = {4: [(2003, 2005), (2009, 2015)], 5: [(2002, 2008), (2005, 2006)], 6: [(2010, 2012), (2001, 2003)]}
GROUPS = [Group(sex, stage) for sex in ("male", "female") for stage in ("mature", "immature")]
ICE = np.cos(YEARS)


def draw_group(dice, earlier, bases, by_year):
    """A group's row of options, its size breaks and its parameters; and by GMACS's rules its base M and yearly M."""
    other = dice.randrange(earlier) if earlier else None
    if earlier and dice.random() < 0.2:
        return f"0 0 0 0 {other + 1} 0 0 0 0 0 0 0.3 0", [], [], bases[other], by_year[other]
    is_relative, copied = (
        earlier and dice.random() < 0.6,
        dice.randrange(earlier) if earlier and dice.random() < 0.4 else None,
    )

    def value(relative):
        rows.append(round(dice.uniform(-0.3, 0.3) if relative else dice.uniform(0.2, 0.4), 3))
        return np.exp(rows[-1]) if relative else rows[-1]

    rows, breaks = [], sorted(dice.sample(range(2, CLASSES + 1), dice.choice([0, 0, 0, 2])))
    base = (bases[other] if is_relative else np.ones(CLASSES)) * value(is_relative)
    for first in breaks:
        base[first - 1 :] = (base[first - 1 :] if is_relative else 1) * value(is_relative)
    m, group, function, link = np.tile(base, (len(YEARS), 1)), 0, dice.randint(0, 1), 0
    if copied is not None:
        m = by_year[copied] * base / bases[copied]
    else:
        group, link = dice.choice([0, *SPANS]), dice.choice([0, 0, 0, 0, 0, 1, 3])
        for first, last in SPANS.get(group, ()):
            during = (first <= YEARS) & (last >= YEARS)
            m[during] = (m[during] if function else 1) * value(function)
        if link:
            rows.append(0.02)
            u = (0.02 * (ICE - ICE.mean()) / ICE.std() * np.isin(YEARS, [2003, 2004, 2005, *range(2009, 2016)]))[
                :, None
            ]
            m = m + u if link == 1 else m * np.exp(u)
    relative_to, copies = other + 1 if is_relative else 0, 0 if copied is None else copied + 1
    return f"{relative_to} 0 0 {len(breaks)} 0 {group} {function} {link} 1 0 4 0.3 {copies}", breaks, rows, base, m


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 60))])
def test_any_combination_of_the_options_of_m_gives_the_m_that_gmacs_defines(shared, tmp_path, seed):
    copy_case(shared, "base-snow", folder := tmp_path / "run")
    (folder / "gmacs.pin").unlink()
    dice, options, breaks, rows, bases, by_year = random.Random(seed), [], [], [], [], []
    for earlier in range(len(GROUPS)):
        for kept, part in zip(
            (options, breaks, rows, bases, by_year), draw_group(dice, earlier, bases, by_year), strict=True
        ):
            kept.append(part)
    lines = [*options, *(" ".join(map(str, classes)) for classes in breaks)]
    lines += [f"{x} {-2 if x < 0.2 else 0.01} 2 0 0 2 4" for of_group in rows for x in of_group]
    spans = "\n".join(" ".join(f"{first} {last}" for first, last in blocks) for blocks in SPANS.values())
    text = (folder / "model.ctl").read_text(encoding="utf-8")
    text = re.sub(r"(?s)# M: relative.*?(?=# Capture)", "\n".join(lines) + "\n", text)
    text = re.sub(r"3 +# block groups\n(.*?)#.*", r"6\n\1 2 2 2", text)
    text = re.sub(r"0 +# environmental treatments", f"{spans}\n1\n1\n1 1 2001 2015", text)
    (folder / "model.ctl").write_text(text, encoding="utf-8")
    ice = "0 1\n2001 2015\n" + "\n".join(f"1 {year} {x}" for year, x in zip(YEARS, ICE, strict=True))
    text = (folder / "model.dat").read_text(encoding="utf-8")
    (folder / "model.dat").write_text(re.sub(r"0 0 +# layout, series", ice, text), encoding="utf-8")

    inputs = translate(folder).inputs
    m = state_at(inputs, np.nan_to_num(inputs.parameters.start)[inputs.parameters.source]).rates.m
    for group, expected in zip(GROUPS, by_year, strict=True):
        np.testing.assert_allclose(np.broadcast_to(m[group], (CLASSES, len(YEARS) + 1))[:, :-1].T, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("faulty-walks-together", "which GMACS can give the wrong deviations"),
        ("faulty-walk-extra-cv", "at which GMACS itself stops"),
        ("faulty-walk-growth", "at which GMACS itself stops"),
    ],
)
def test_a_walk_that_gmacs_gets_wrong_is_refused_by_name(shared, tmp_path, case, message):
    copy_case(shared, case, tmp_path / "run")
    with pytest.raises(instar.InputError, match=message):
        instar.read_stock(tmp_path / "run")


def test_a_prior_on_an_extra_cv_is_said_to_have_no_effect(shared, tmp_path):
    copy_case(shared, "prior-on-extra-cv", tmp_path / "run")
    assert "has no effect in GMACS" in " ".join(instar.read_stock(tmp_path / "run").notes)
