"""The OFL as a function of the parameters, from which its standard error comes, against the OFL of the advice."""

import pytest
from helpers.gmacs_cases import copy_case

import instar
from instar._advice.advice import advise
from instar._advice.at_parameters import ofl_at
from instar._api.run import run_state


@pytest.mark.parametrize(("case", "setting"), [("instantaneous", "pulse_ofl"), ("m-by-size", "m_by_size")])
def test_it_follows_the_settings_that_change_the_basis(shared, tmp_path, case, setting):
    copy_case(shared, case, folder := tmp_path / "gmacs")
    estimate = run_state(instar.fit(folder, parameters=folder / "gmacs.pin", estimate=False)).results.estimate
    settings = estimate.inputs.settings.advice.model_copy(update={"tier": 4})
    by_default = settings.model_copy(update={setting: type(settings).model_fields[setting].default})
    stated, other = (advise(estimate, chosen, errors=False).ofl for chosen in (settings, by_default))
    assert stated != pytest.approx(other, rel=1e-5)
    assert ofl_at(estimate, settings, estimate.x[None, :]) == pytest.approx(stated, rel=1e-9)
