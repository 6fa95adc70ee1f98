"""`import asap` on a made-up file, held to a plain implementation of ASAP's model."""

import numpy as np
import pymc as pm
import pytest
from support import asap_file, assert_gradient, command
from support.asap_file import FLEETS, A, Y

import bayesfish
from bayesfish.components.variation.graph import walk_components
from bayesfish.inference import predictive
from bayesfish.inference.density import Density
from bayesfish.inference.linearised import with_scores
from bayesfish.inference.model import start_values
from bayesfish.inputs.policies import Multiple

LIMBS = {"a50": 1, "a50_to_a95": np.log(19), "fall_a50": 1, "fall_a50_to_a05": np.log(19)}


def run(folder, stock=None, edit=None, **names):
    path = asap_file.write(stock or asap_file.stock(), folder, **names)
    if edit is not None:
        path.write_text("\n".join(edit(path.read_text().splitlines())))
    return command("import", "asap", path, "--out", folder / "out")


def imported(folder, stock=None, changes=None, **names):
    outcome = run(folder, stock, **names)
    assert outcome.status == 0, outcome.err
    return bayesfish.load(folder / "out" / "assessment.toml", set=changes), outcome.out


def changed(**values):
    stock = asap_file.stock()
    vars(stock).update(values)
    return stock


def in_our_terms(s, p, assessment):
    x = asap_file.predictions(s, p)
    values = {"R0": x.R0, "steepness": p.h, "log_initial_numbers": np.log(p.N1[1:])}
    values["log_recruitment"] = np.log([*x.N[:, 0], x.next_recruits])
    values |= {f"log_F_{name}": np.log(F) for name, F in zip(FLEETS, p.F, strict=True)}
    owners = ["block_1", "block_2", "trawl", *asap_file.INDICES]
    forms, curves = [*s.block_forms, *s.index_forms], [*p.blocks, *p.surveys]
    for owner, form, curve in zip(owners, forms, curves, strict=True):
        stems = {f"age_{age}": 1 for age in asap_file.AGES} if form == 1 else LIMBS
        values |= {f"sel_{owner}_{k}": v * stems[k] for k, v in zip(stems, curve, strict=False)}
    for name, q, rows in zip(asap_file.INDICES, p.q, s.index_data, strict=True):
        if name != "unused":
            logs, sd = np.log(q[rows[:, 1] > 0]), assessment.priors[f"q_{name}_variation_sd"].value
            if rows[-1, 1] > 0:  # the walk goes on into the next year
                logs = np.append(logs, logs[-1])
            shapes, sizes = walk_components(len(logs) - 1)
            values[f"q_{name}"] = np.exp(logs[0])
            values[f"q_{name}_variation"] = np.linalg.solve(sd * shapes * sizes, logs[1:] - logs[0])
    return values


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    assessment, notes = imported(tmp_path_factory.mktemp("asap"))
    s, rng = asap_file.stock(), np.random.default_rng(0)
    points, model = (
        [asap_file.parameters(s, rng) for _ in range(4)],
        bayesfish.build_model(assessment),
    )
    ours = [in_our_terms(s, p, assessment) for p in points]
    free = {rv.name: np.array([each[rv.name] for each in ours]) for rv in model.free_RVs}
    return s, points, assessment, notes, model, free


def test_the_stock_and_its_catch_are_asaps(case):
    s, points, _, _, model, free = case
    ours = predictive.deterministics(model, free, len(points))
    for i, x in enumerate(asap_file.predictions(s, p) for p in points):
        np.testing.assert_allclose(ours["spawning_biomass"][i, :-1], x.SSB, rtol=1e-6)
        np.testing.assert_allclose(ours["biomass"][i, :-1], (x.N * s.weights[0]).sum(1), rtol=1e-6)
        np.testing.assert_allclose(ours["F"][i], x.F[:, 2:4].mean(axis=1), rtol=1e-6)
        for k, name in enumerate(("landings", "discards")):
            np.testing.assert_allclose(ours[name][i], x.totals[0, k] + x.totals[1, k], rtol=1e-6)


def test_the_log_density_is_minus_asaps_objective(case):
    s, points, _, _, model, free = case
    variables = [pm.logp(rv, rv.copy()) for rv in model.free_RVs]
    data = [pm.logp(rv, model.rvs_to_values[rv]) for rv in model.observed_RVs]
    terms = [each.sum() for each in (*variables, *data, *model.potentials)]
    ours = sum(predictive.values_of(model, terms, free, len(points)))
    # ASAP's parameters are the logarithms of these.
    ours += sum(np.log(free[name]) for name in ("R0", "q_spring", "q_logbook", "q_winter"))
    theirs = np.array([asap_file.objective(s, p) for p in points])
    assert np.ptp(theirs) > 10
    assert np.ptp(ours + theirs) < 1e-3


def test_deviations_that_do_not_sum_to_zero_are_penalised(case):
    _, points, _, _, model, free = case
    lower = free | {"R0": free["R0"] * np.exp(-0.03), "steepness": np.ones(len(points))}
    mean = predictive.deterministics(model, lower, 4)["recruitment_residual"][:, :-1].mean(axis=1)
    (penalty,) = predictive.values_of(model, [model["recruitment_sum"]], lower, 4)
    np.testing.assert_allclose(
        mean, (free["log_recruitment"][:, :-1].mean(1) - np.log(lower["R0"]))
    )
    np.testing.assert_allclose(penalty, -0.5 * (mean / 0.01) ** 2)


def test_reference_points_use_mean_recruits_about_the_median_curve(case):
    _, _, assessment, _, _, free = case
    truth = bayesfish.simulate(assessment, parameters={k: v[0] for k, v in free.items()}).truth
    h, sd, B0 = (float(truth[x]) for x in ("steepness", "sigma_R", "B0_initial"))
    S = B0
    for _ in range(200):
        S = B0 * np.exp(sd**2 / 2) * 4 * h * S / (B0 * (1 - h) + (5 * h - 1) * S)
    assert S > 1.1 * B0
    assert float(truth["B0"]) == pytest.approx(S, rel=1e-6)


def test_the_projection_and_the_notes(case):
    _, _, assessment, notes, _, _ = case
    forecast = assessment.settings.forecast
    assert (forecast.interim_catch, forecast.interim_F) == ([150], [Multiple(of="F_recent")])
    assert (forecast.years, assessment.policies[0].F) == (2, Multiple(of="F35"))
    assert assessment.scenarios[0].recruitment == [900]
    for words in ("'unused' is left out", "month of 'winter' is 0.5", "survival_error=independent"):
        assert words in notes


def test_one_key_turns_on_survival_error(tmp_path):
    changes = {"population.survival_error": "ar1", "composition.line.likelihood": "logistic_normal"}
    assessment, _ = imported(tmp_path, changes=changes)
    plain = Density(bayesfish.build_model(assessment), start_values(assessment))
    density = with_scores(plain, {x.name for x in assessment.design.parameters if x.is_spread})
    point = (
        density.start + density.scores * np.random.default_rng(0).normal(size=plain.start.size)[0]
    )
    assert_gradient(density, point)


def test_with_no_penalties_priors_are_wide_and_sigma_R_is_estimated(tmp_path):
    none = dict.fromkeys(("N1_lambda", "recruit_lambda", "h_lambda", "scale_lambda"), 0)
    none |= {"F1_lambda": [0, 0], "F_lambda": [0, 0], "q_lambda": [0] * 4, "walk_lambda": [0] * 4}
    stock = changed(**none, fecundity_option=1, F_weighting=2, directed=[1, 0])
    stock.catch[1, :3] = 0
    assessment, notes = imported(tmp_path, stock, names=["one name"])
    priors, (fleet, _) = assessment.priors, assessment.settings.fleet
    assert (priors["sigma_F_fleet_1"].value, fleet.first_F_log_sd) == (2, 5)
    assert (priors["steepness"].dist, priors["sigma_R"].dist) == ("uniform", "lognormal")
    assert [index.emphasis for index in assessment.settings.index] == [0, 0, 0]
    np.testing.assert_allclose(assessment.design.fecundity[:-1], stock.maturity)
    checks = [line for line in notes.splitlines() if line.startswith("- CHECK")]
    for words in ("year class free", "free catchability", "by numbers", "not directed", "1 names"):
        assert any(words in line for line in checks), words


def test_negative_phases_fix_parameters_at_their_start(tmp_path):
    stock = changed(phases=[-1] * 8, scale_is_R0=1, N1_flag=1)
    assessment, _ = imported(tmp_path, stock)
    fixed = {name: x.value for name, x in assessment.priors.items() if x.dist == "fixed"}
    assert (fixed["R0"], fixed["steepness"], fixed["q_winter"]) == (2500, 0.7, 0.1)
    assert fixed["sigma_R"] == fixed["sigma_initial"] == fixed["sigma_F_line"] == 0.01
    assert assessment.settings.population.initial_numbers == stock.N1
    assert not assessment.settings.time_varying


def _after(heading, change):
    def edit(lines):
        at = lines.index(f"# {heading}") + 1
        return [*lines[:at], change(lines[at]), *lines[at + 1 :]]

    return edit


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda lines: lines[:20], "line 20: the file ends before maturity"),
        (lambda lines: [], "line 1: the file ends before the number of years"),
        (lambda lines: ["# ASAP VERSION 4.0", *lines[1:]], "line 1: this is a file of ASAP 4"),
        (
            _after("M", lambda x: "NA " + x),
            "line 5: natural mortality should be a number, not 'NA'",
        ),
        (_after("M", lambda x: x.partition(" ")[2]), "line 5, where a row of natural mortality"),
        (_after("catch", lambda x: x + " 7"), f"the catch of fleet 1 should have {A + 1} values"),
        (_after("blocks", lambda x: "9" + x[1:]), "a block of fleet 1 cannot be 9"),
        (_after("check", lambda x: "0"), "the check value -23456 should come here"),
        (_after("catch_lambda", lambda x: "0 1"), "the catch of 'trawl' has a lambda of 0"),
        (_after("ignore", lambda x: "1"), "start values are ignored"),
        (_after("q", lambda x: "0 1 1 1"), "the catchability of 'spring' is 0"),
        (_after("catch", lambda x: "-1 " + x.partition(" ")[2]), "negative numbers at some ages"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, edit, words):
    outcome = run(tmp_path, edit=edit)
    assert (outcome.status, (tmp_path / "out").exists()) == (2, False)
    assert words in outcome.err
    assert "made-up.dat" in outcome.err


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fleet.line.selectivity.form": "flat", "fleet.line.selectivity.blocks": []}, "one form"),
        ({"composition.line.part": "discards"}, "no fleet with a landed_share"),
        ({"fleet.trawl.landed_share": 1.0}, "leaves nothing for 'Discards: trawl'"),
        ({"population.initial_ages": "estimated"}, 'applies only with initial_ages = "free"'),
        ({"population.initial_numbers": [1.0]}, f"give {A} values"),
        ({"index.spring.ages": [1, Y]}, "give ages within 1-5"),
    ],
)
def test_edits_that_do_not_fit_together_are_refused(tmp_path, changes, words):
    with pytest.raises(bayesfish.InputError, match=words):
        imported(tmp_path, changes=changes)
