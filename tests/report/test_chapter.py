"""The tables of status and of the OFL's basis, as an assessment's chapter has them."""

import pandas as pd
import pytest
from helpers.common import series

import instar

POUNDS_IN_A_TONNE = 2204.622622


def table(run, name):
    return pd.read_csv(run / "report-files" / f"{name}.csv")


def test_the_status_tables_hold_the_advice_in_tonnes_and_pounds(reported, example_fit):
    tonnes, pounds = (table(reported, f"status-{unit}").set_index("Year") for unit in ("tonnes", "pounds"))
    assert (set(tonnes.pop("unit")), set(pounds.pop("unit"))) == ({"1,000 t"}, {"million lb"})
    advice = instar.advise(example_fit)
    assert advice.unit == "t"
    pd.testing.assert_frame_equal(pounds, tonnes * POUNDS_IN_A_TONNE / 1000, rtol=1e-9)
    assert tonnes.OFL.dropna().to_dict() == pytest.approx({2025: advice.ofl / 1000})
    assert tonnes.ABC.dropna().to_dict() == pytest.approx({2025: 0.8 * advice.ofl / 1000})
    assert tonnes.MSST.dropna().to_dict() == pytest.approx({2024: advice.b_ref / 2000})
    assert tonnes.Biomass[:-1].tolist() == pytest.approx((series(example_fit, "mmb").estimate[-5:] / 1000).tolist())
    crab = example_fit.fits.query("series == 'catch_retained'").set_index("year").observed
    weight = series(example_fit, "retained_biomass").estimate / series(example_fit, "catch_retained").estimate
    assert tonnes["Retained catch"][:-1].tolist() == pytest.approx(((crab * weight).fillna(0)[-5:] / 1000).tolist())


def test_the_basis_follows_the_control_rule_in_both_tiers(reported, example_fit):
    basis = table(reported, "ofl-basis-tonnes").set_index("Tier")
    assert basis.M[3] == pytest.approx(series(example_fit, "m_mature").estimate.mean())
    fallback, biomass = basis.loc[4], series(example_fit, "mmb").estimate
    assert fallback.B_ref == pytest.approx(biomass.mean() / 1000)
    assert pytest.approx(fallback.M * min(1, (fallback.Biomass / fallback.B_ref - 0.1) / 0.9)) == fallback.F_OFL
