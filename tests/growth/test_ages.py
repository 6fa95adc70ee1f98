"""Age compositions from lengths and a key."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, age_stock, command

import bayesfish
from bayesfish.ageing.estimate import composition

EXAMPLE = ROOT / "examples/ages/trawl.toml"


def test_a_small_case_by_hand():
    shares, size = composition(np.array([[60.0, 40]]), np.array([[4.0, 0], [1, 3]]))
    np.testing.assert_allclose(shares, [0.7, 0.3])
    from_key, from_lengths = 0.4**2 * 0.375 / 3, (0.6 * 0.18 + 0.4 * 0.405) / 100
    assert size == pytest.approx(0.42 / (from_key + from_lengths))
    assert composition(np.array([[60.0, 40]]), np.array([[4.0], [4]]))[1] == 8


def test_hauls_that_share_no_age_are_worth_about_a_fish_each():
    measured, aged = np.array([[50.0, 0], [0, 50]] * 2), np.array([[9.0, 0], [0, 9]])
    assert composition(measured, aged)[1] == pytest.approx(4 - 1)


@pytest.mark.parametrize(("hauls", "aged"), [(1, 8), (1, [1, 4, 1, 4, 1, 4]), (12, 30)])
def test_the_sample_size_gives_the_scatter_of_repeated_surveys(hauls, aged):
    rng, found = np.random.default_rng(1), []
    key = np.exp(-0.5 * (np.arange(6)[:, None] - [0.5, 2.5, 4.5]) ** 2)
    key, at_length = key / key.sum(axis=1, keepdims=True), np.array([1, 3, 3, 2, 2, 1]) / 12
    for _ in range(1500):
        schools = rng.dirichlet(3 * at_length, hauls) if hauls > 1 else at_length[None]
        found.append(composition(rng.multinomial(300, schools) * 1.0, rng.multinomial(aged, key)))
    shares, sizes = map(np.array, zip(*found, strict=True))
    truth = at_length @ key
    np.testing.assert_allclose(shares.mean(axis=0), truth, atol=0.01)
    worth = (1 - truth @ truth) / shares.var(axis=0).sum()
    assert 1 / np.mean(1 / sizes) == pytest.approx(worth, rel=0.12)


def test_an_assessment_reads_what_the_example_writes(tmp_path):
    assert command("ages", EXAMPLE, "--out", tmp_path).status == 0
    shares = pd.read_csv(tmp_path / "age_composition.csv").set_index(["year", "age"])["share"]
    assert shares.groupby("year").idxmax().tolist()[1:] == [(2020, 2), (2021, 3), (2022, 4)]

    def table(file, column):
        return {"file": str(tmp_path / file), "column": column, "years": [2019, 2020]}

    sizes = pd.read_csv(tmp_path / "sample_size.csv")["sample_size"][:2]
    ages = {"values": table("age_composition.csv", "share"), "name": "keyed", "of": "trawl"}
    ages["sample_size"] = table("sample_size.csv", "sample_size")
    document = age_stock.document() | {"composition": [ages]}
    tables = {name: x for name, x in age_stock.tables().items() if name != "ages.csv"}
    (samples,) = bayesfish.load(document, tables=tables).design.samples
    np.testing.assert_allclose(samples.data.values.sum(axis=1), sizes.round())


@pytest.mark.parametrize(
    ("lengths", "key", "words"),
    [
        ("2020,30,5\n2020,44,5", "2020,30,2,3", "5 fish (50.0%) have a length at which none"),
        ("2020,30,5\n2021,30,5", "2020,30,2,3", "no fish were aged in 2021"),
        ("2020,30,5.5", "2020,30,2,3", "row 2: 5.5 is not a whole number"),
        ("2020,30,0", "2020,30,2,3", "there are no fish"),
    ],
)
def test_slips_are_named(tmp_path, lengths, key, words):
    (tmp_path / "l.csv").write_text(f"year,length,fish\n{lengths}\n")
    (tmp_path / "k.csv").write_text(f"year,length,age,fish\n{key}\n")
    (tmp_path / "a.toml").write_text('lengths.file = "l.csv"\nkey.file = "k.csv"\n')
    columns = ["--set", "lengths.column=fish", "--set", "key.column=fish"]
    outcome = command("ages", tmp_path / "a.toml", "--out", tmp_path / "out", *columns)
    assert outcome.status == 2
    assert words in outcome.err
