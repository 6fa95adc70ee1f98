"""Catches and length samples alone recover a simulated stock."""

import numpy as np
import pandas as pd
import pytest
from support import market_samples

import bayesfish
from bayesfish.inference import predictive
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inference.model import start_values

REPLICATES = 10
BRIEF = {"chains": 2, "draws": 200, "max_rounds": 1}


def assessment_of(seed, changes):
    tables, truth = market_samples.simulated(seed)
    named = {f"../data/lengths/{name}": table for name, table in tables.items()}
    return bayesfish.load("lengths", tables=named, set=changes), truth


def test_the_true_parameters_give_the_true_stock_and_its_lengths():
    assessment, truth = assessment_of(3, {})
    values = start_values(assessment) | truth["parameters"]
    model = bayesfish.build_model(assessment)
    free = {rv.name: np.array([values[rv.name]]) for rv in model.free_RVs}
    found = predictive.deterministics(model, free, 1)
    # The simulation's plus group is no longer than the last age.
    assert found["spawning_biomass"][0, -1] == pytest.approx(truth["spawning_biomass"], rel=0.03)
    data, catch = assessment.design.datasets
    assert found[f"{catch.name}_expected"][0] == pytest.approx(catch.values, rel=0.03)
    means = [x @ data.middles / 300 for x in (data.values, found[f"{data.name}_expected"][0])]
    assert np.abs(np.subtract(*means)).mean() < 0.8  # a mean of 150 fish has an sd of 0.6 cm


@pytest.mark.validate
def test_the_truth_is_recovered():
    rows = []
    for seed in range(1, REPLICATES + 1):
        assessment, truth = assessment_of(seed, {"sampler": BRIEF})
        draws = fit_assessment(assessment, posterior_only=True).draws
        for name in ("depletion", "spawning_biomass", "F", "B0", "lsel_fishery_at50"):
            last = draws[name].to_numpy().reshape(draws.sizes["sample"], -1)[:, -1]
            low, middle, high = np.quantile(last, [0.05, 0.5, 0.95]) / truth[name]
            rows.append((name, low < 1 < high, np.log(middle), np.log(high / low)))
    found = pd.DataFrame(rows, columns=["name", "covered", "error", "width"]).groupby("name")
    print(found.mean().assign(sd=found["error"].std()).round(2))
    assert (found["covered"].sum() >= 7).all()  # fewer has a chance of 1.3%
    assert (found["error"].mean().abs() < 3.25 * found["error"].sem()).all()  # t, at 1%
