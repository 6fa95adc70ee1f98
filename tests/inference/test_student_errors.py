"""Student t errors on the indices of every family."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_gradient
from support.family_stocks import STOCKS

import bayesfish
from bayesfish.families.loading import rebuild
from bayesfish.inference.density import Density
from bayesfish.inference.model import start_values
from bayesfish.inference.predictive import deterministics, draw
from bayesfish.inputs.document import overridden


@pytest.mark.parametrize("family", STOCKS)
def test_the_density_and_its_draws_are_students(family):
    plain = STOCKS[family]()
    index = plain.settings.index[0]
    extra = next(name for name in plain.priors if name.startswith("extra_sd"))
    changes = {"index.1.degrees_of_freedom": 4, "index.1.log_sd": 0.2, f"priors.{extra}": 0}
    assessment = rebuild(overridden(dict(plain.document), changes), plain.tables)
    data = next(each for each in assessment.design.datasets if each.label == index.name)
    model = bayesfish.build_model(assessment)
    density = Density(model, start_values(assessment))
    point = density.start + 0.01
    names = [rv.name for rv in model.free_RVs]
    free = dict(zip(names, density.natural()(point[None]), strict=True))
    median = deterministics(model, free, 1)[f"{data.name}_expected"][0]
    exact = stats.t.logpdf(np.log(data.values), 4, np.log(median), 0.2) - np.log(data.values)
    np.testing.assert_allclose(density.log_terms(point[None])[data.name][0], exact)
    assert_gradient(density, point)
    many = {name: np.repeat(values, 2000, axis=0) for name, values in free.items()}
    drawn = draw(model, [model[data.name]], many, 2000, np.random.default_rng(1))[data.name]
    assert stats.kstest(np.log(drawn / median).ravel() / 0.2, stats.t(4).cdf).pvalue > 0.001


def test_an_outlier_moves_the_fit_less():
    """With all else known, catchability is the location of the log index."""
    data = pd.DataFrame({"year": range(2001, 2013), "catch": 0.0, "index": [*[1.0] * 11, 20.0]})
    document = {
        "model": "production",
        "biomass_unit": "t",
        "fleet": [{"name": "none", "catch": {"file": "data", "column": "catch"}}],
        "index": [{"name": "i", "values": {"file": "data", "column": "index"}, "log_sd": 0.1}],
        "priors": {"K": 1, "r": 0.3, "initial_depletion": 1, "process_sd": 0, "extra_sd_i": 0},
    }
    grid = np.linspace(-0.3, 0.6, 2000)
    for nu in (3, 1e6):
        changes = {"index.i.degrees_of_freedom": nu}
        fit = bayesfish.fit(
            bayesfish.load(document, tables={"data": data}, set=changes), progress=False
        )
        logs = stats.t.logpdf(np.log(data["index"].to_numpy())[:, None], nu, grid, 0.1).sum(axis=0)
        exact = np.average(grid, weights=np.exp(logs - logs.max()))
        assert float(np.log(fit.draws["q_i"]).mean()) == pytest.approx(exact, abs=0.004)
    assert exact > 0.2
