"""A fit with nothing to estimate, or nothing to learn from, still gives advice and a report."""

import numpy as np
import pytest
from support import QUICK
from support.family_stocks import STOCKS

import bayesfish
from bayesfish.families.loading import rebuild
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.model import start_values
from bayesfish.inputs.document import overridden

BRIEF = QUICK | {"sampler.draws": 20, "sampler.tune": 20, "forecast.years": 2}
pytestmark = pytest.mark.validate


def through_to_the_report(assessment, folder):
    fit_assessment(assessment).save(folder / "fit.nc")
    fit = bayesfish.open_fit(folder)
    future = bayesfish.forecast(fit)
    stock = future.table[future.table["quantity"] == assessment.design.indicator]
    assert len(stock)
    assert np.isfinite(stock["median"]).all()
    bayesfish.report(fit, folder / "report.html", forecast=future)
    assert "</html>" in (folder / "report.html").read_text()
    return fit


@pytest.mark.parametrize("family", STOCKS)
def test_every_parameter_fixed(family, tmp_path):
    base = STOCKS[family]()
    values = {
        name: 0.0 if name == "process_sd" else value for name, value in start_values(base).items()
    }
    changes = BRIEF | {f"priors.{name}": float(x) for name, x in values.items()}
    fit = through_to_the_report(
        rebuild(overridden(dict(base.document), changes), base.tables), tmp_path
    )
    # Recruitment always varies, so the families with ages keep their latent states.
    assert (fit.run["sampled"] == []) == ("sigma_R" not in values)
    assert not set(fit.run["sampled"]) & set(values)
    for name, value in values.items():
        assert (fit.posterior[name] == value).all()


@pytest.mark.parametrize("family", STOCKS)
def test_no_data(family, tmp_path):
    base = STOCKS[family]()
    document = {
        key: value
        for key, value in overridden(dict(base.document), BRIEF).items()
        if key not in ("index", "composition", "priors")
    }
    fit = through_to_the_report(rebuild(document, base.tables), tmp_path)
    assert all(data.role != "index" for data in fit.assessment.design.datasets)
