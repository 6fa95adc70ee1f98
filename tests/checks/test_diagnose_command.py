import html

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import QUICK, checked_stocks, command
from support.calibration_cases import lognormal
from support.checked_stocks import here

import bayesfish
from bayesfish.batches import Outcome
from bayesfish.checks import leave_source_out, loo, profile, retrospective
from bayesfish.checks.diagnosis import diagnose
from bayesfish.checks.refits import Refit
from bayesfish.inference.density import Density
from bayesfish.inference.model import build_model


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagnose")
    source = checked_stocks.write(folder, {"index.i2.name": "<b>trawl</b>"})
    flags = ["--out", folder / "out", "--peels", 2, "--workers", 1]
    return folder, command("diagnose", source, *flags)


@pytest.fixture(scope="module")
def fit(done):
    return bayesfish.open_fit(done[0] / "out")


def test_every_check_gives_a_verdict_after_the_reports_summary(done):
    folder, outcome = done
    assert outcome.status == 0, outcome.err
    assert set(pd.read_csv(folder / "out/diagnostics.csv")["check"]) == {
        "Convergence", "Prior predictive", "Posterior predictive", "Runs test", "LOO", "LOO-PIT",
        "Agreement of indices", "Prior against data", "Prior sensitivity", "Retrospective",
        "Hindcast", "Leaving out a source", "Profile of scale",
    }  # fmt: skip
    html = (folder / "out/report.html").read_text()
    assert html.split("<h2>")[2].startswith("Can this fit be trusted?")
    assert "latent states" in html
    assert "<b>trawl" not in html


def test_a_peel_equals_a_fresh_fit_to_truncated_files(done, tmp_path):
    table = checked_stocks.production_table()[:-2]
    source = checked_stocks.write(tmp_path, {"index.i2.name": "<b>trawl</b>"}, table)
    fresh = bayesfish.fit(bayesfish.load(source), progress=False).trajectories()
    refits = pd.read_csv(done[0] / "out/refits.csv")
    peel = refits[refits["refit"] == "Data to 1977"]
    assert peel["year"].tolist() == fresh["year"].tolist()
    columns = ["mean", "lower", "median", "upper"]
    np.testing.assert_allclose(peel[columns], fresh[columns], rtol=1e-7)


def test_a_stored_fit_resumes_from_its_finished_refits(done):
    out = done[0] / "out"
    before, kept = pd.read_csv(out / "diagnostics.csv"), sorted((out / "jobs").iterdir())
    flags = ["--only", "retrospective", "--peels", 2, "--workers", 1]
    assert command("diagnose", out, *flags).status == 0
    after = pd.read_csv(out / "diagnostics.csv")
    assert sorted((out / "jobs").iterdir()) == kept
    rhos = [each[each["check"] == "Retrospective"]["value"].tolist() for each in (before, after)]
    assert rhos[0] == rhos[1]


def test_a_later_report_keeps_the_verdicts(done, tmp_path):
    out = done[0] / "out"
    command("report", out, "--out", tmp_path, "--set", "forecast.years=2")
    page = html.unescape((tmp_path / "report.html").read_text())
    assert page.index("Can this fit be trusted?") < page.index("Catch options and their basis")
    assert all(finding in page for finding in pd.read_csv(out / "diagnostics.csv")["finding"])


def test_a_peel_drops_settings_that_name_later_years():
    beliefs = [{"year": year, "median": 0.5, "log_sd": 0.3} for year in (1970, 1979)]
    peel = retrospective.peeled(checked_stocks.production({"depletion_prior": beliefs}), 1978)
    assert [each.year for each in peel.settings.depletion_prior] == [1970]
    late = {"scenario": [{"name": "late", "recruitment": "resample", "years": [1987, 1988]}]}
    whiting = retrospective.peeled(bayesfish.load("whiting", set=late), 1985)
    assert max(data.years.max() for data in whiting.design.datasets) == 1985


def test_leaving_out_a_source_gives_the_density_of_files_without_it():
    _, model = leave_source_out.without(checked_stocks.production(), "index_i2")
    lacking = checked_stocks.production(table=checked_stocks.production_table().drop(columns="i2"))
    ours, fresh = Density(model), Density(build_model(lacking))
    assert ours.start.size == fresh.start.size
    assert ours(fresh.start + 0.1)[0] == pytest.approx(fresh(fresh.start + 0.1)[0], rel=1e-10)


def test_loo_matches_the_exact_answer_where_only_catchability_is_unknown():
    known = {"K": 1000, "r": 0.4, "initial_depletion": 1, "process_sd": 0, "extra_sd_i1": 0.3}
    changes = {f"priors.{name}": value for name, value in known.items()}
    changes |= {
        "priors.q_i1": lognormal(0.001, 10),
        "index.i1.emphasis": 0.5,
        "sampler.draws": 2000,
    }
    table = checked_stocks.production_table(8).drop(columns="i2")
    fit = bayesfish.fit(checked_stocks.production(changes, table), progress=False)
    (found,) = loo.leave_one_out(fit)
    expected = fit.draws["index_i1_expected"][0] / fit.draws["q_i1"][0]
    errors = np.log(table["i1"].to_numpy() / expected.to_numpy())
    exact = stats.norm((errors.sum() - errors) / 7, 0.3 * np.sqrt(1 + 1 / (0.5 * 7)))
    np.testing.assert_allclose(found.elpd, exact.logpdf(errors) - np.log(table["i1"]), atol=0.04)
    np.testing.assert_allclose(found.pit, exact.cdf(errors), atol=0.04)


def test_failed_and_unconverged_refits_are_reported_and_not_used(fit):
    def run(jobs):
        wrong = fit.trajectories().assign(median=1e9)
        return [
            Outcome(jobs[0].name, failure="MemoryError"),
            Outcome(
                jobs[1].name, {"problems": ["R-hat"], "last_year": 1977, "trajectories": wrong}
            ),
        ]

    table = diagnose(fit, ["retrospective"], 2, run).table().query("check == 'Retrospective'")
    assert table["subject"].tolist() == ["Data to 1978", "Data to 1977", "Mohn's rho"]
    assert set(table["verdict"]) == {"not judged"}


def test_the_profile_names_sources_that_pull_apart(fit):
    centre = np.exp(np.median(profile.log_scale(fit)))
    refits = [
        Refit(
            "", "", {"scale": centre * 1.5**i, "terms": {"ages": -3.0 * i, "cpue": 4.0 * i}}, None
        )
        for i in (-1, 0, 1)
    ]
    (verdict,) = profile.verdicts(fit, refits)
    assert (verdict.grade, verdict.value) == ("fail", 4)
    assert "ages would fit clearly better with a smaller stock" in verdict.finding


def test_a_fit_with_no_data_is_not_judged():
    table = checked_stocks.production_table(8)[["year", "catch"]]
    with pytest.warns(UserWarning, match="did not converge"):
        fit = bayesfish.fit(checked_stocks.production(QUICK, table), progress=False)
    found = diagnose(fit, peels=1, run=here).table().set_index("check")["verdict"]
    assert found["Convergence"] == "fail"
    assert set(found[["Fit to data", "Hindcast", "Profile of scale"]]) == {"not judged"}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--only", "retro"], "no check 'retro'"),
        (["--only", "loo", "--skip", "loo"], "no check to run"),
        (["--peels", 18], "at most 17"),
        (["--only", "loo", "--peels", 2], "applies only"),
        (["--set", "priors.r=0.3"], "fit it anew"),
        (["--alternative", "other"], "needs a new fit"),
    ],
)
def test_bad_options_are_refused(done, flags, words):
    outcome = command("diagnose", done[0] / "out", *flags)
    assert outcome.status == 2
    assert words in outcome.err
