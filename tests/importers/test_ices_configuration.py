"""Each setting of SAM's is followed, refused by name, or said to have no bearing."""

import pytest
from support import command, sam_folder

import bayesfish
from bayesfish.importers import ices


@pytest.fixture
def folder(tmp_path):
    return sam_folder.write(tmp_path / "stock")


def loaded(folder, *given, **flags):
    imported = ices.convert(folder, *given, **flags)
    (out := folder.parent / "out").mkdir(exist_ok=True)
    imported.write(out)
    return bayesfish.load(out / "assessment.toml").settings, "\n".join(imported.notes)


def test_with_no_configuration_the_model_is_sams_default(folder):
    (folder / "model.cfg").unlink()
    settings, notes = loaded(folder)
    population, (fleet,) = settings.population, settings.fleet
    assert (population.recruitment, population.survival_groups) == ("random_walk", [])
    assert (fleet.F_groups, fleet.F_correlation, fleet.error_groups) == ([1, 2, 3, 4, 5], "ar1", [])
    assert [x.q_groups for x in settings.index_at_age] == [[1, 2, 3], [2, 3, 4, 5], [2, 3, 4]]
    assert {each.measure for each in settings.index} == {"spawning_biomass"}
    assert population.F_ages == [3, 5]
    assert "CHECK: no configuration was read, so this is SAM's default" in notes
    assert "sampler" not in settings.model_fields_set


def test_every_key_is_named_once(folder):
    off = {"fracMixN": "0.0 0", "initState": "1", "keyMatureMean": "0 1", "novel": "NA -1"}
    off |= {"seasonTimes": "0 1", "seasonFirstYear": "-Inf", "obsLikelihoodFlag": "LN LN"}
    sam_folder.configure(folder, **off)
    notes = loaded(folder)[1].splitlines()
    for start, keys in (("Followed from model.cfg", sam_folder.USUAL), ("Switched off there", off)):
        (line,) = (each for each in notes if each.startswith(start))
        assert line.partition(": $")[2].rstrip(".").split(", $") == list(keys)
    assert any(x.startswith("Not given there") and "$keyXtraSd" in x for x in notes)


UNSUPPORTED = [
    {"corFlag": "3"},
    {"keyLogFsta": {0: "1 0 2 3 4 4"}},
    {"fracMixObs": "0 0.1 0"},
    {"obsLikelihoodFlag": '"ALN" "LN"'},
    {"matureModel": "1"},
    {"seasonTimes": "0 0.5 1"},
    {"novel": "0"},
    {"maxAgePlusGroup": "0"},
    {"stockRecruitmentModelCode": "63"},
    {"recruitmentAutocorrelation": "1"},
    {"logNMeanAssumption": "1 0"},
    {"logNMeanAssumption": "0 2"},
    {"constRecBreaks": "2010", "stockRecruitmentModelCode": "3"},
    {"keyBiomassTreat": "-1 -1 -1 -1 0 2 5 10 3"},
    {"keyBiomassTreat": "-1 -1 -1 -1 0 3 5 6 3"},
    {"keyVarObs": {4: "1"}},
    {"keyQpow": {1: "0 0 0 1"}},
    {"keyQpow": {1: "0 0 0 0"}, "keyLogFpar": {2: "-1 0 4 5 6 6"}},
    {"predVarObsLink": {0: "0 0 0"}},
    {"predVarObsLink": {4: "0"}},
    {"predVarObsLink": {1: "0 0 0 0"}, "keyVarObs": {2: "-1 1 1 1 1 1"}},
    {"keyXtraSd": "5 2005 -1 0"},
    {"fixVarToWeight": "1"},
    {"keyParScaledYA": "0 0 0 0 0 0\n" * 2, "noScaledYears": "2", "keyScaledYears": "2001 2003"},
]


@pytest.mark.parametrize("changes", UNSUPPORTED, ids=str)
def test_what_cannot_be_followed_is_refused_or_else_listed(folder, changes):
    sam_folder.configure(folder, **changes)
    place = f"model.cfg, ${next(iter(changes))}"
    with pytest.raises(bayesfish.InputError) as refusal:
        ices.convert(folder)
    (fault,) = refusal.value.faults
    assert fault.startswith(place)
    notes = loaded(folder, skip_unsupported=True)[1]
    assert f"CHECK: not followed, so results will differ from SAM's: {place}" in notes


def test_tags_are_refused_until_the_flag_is_given(folder, tmp_path):
    survey = (folder / "survey.dat").read_text()
    (folder / "survey.dat").write_text(survey[: survey.index("Tonnes")])
    (folder / "model.cfg").rename(config := tmp_path / "run 7.cfg")
    arguments = "import", "ices", folder, "--config", config, "--out", tmp_path / "out"
    refused = command(*arguments)
    assert (refused.status, list(tmp_path.glob("out/*"))) == (2, [])
    assert "tag returns" in refused.err
    assert command(*arguments, "--skip-unsupported").status == 0
    assert "tags are left out" in (tmp_path / "out" / "assessment.toml").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"keyLogFsta": {1: "5 6"}}, "several catch fleets"),
        ({"keyLogFsta": {0: "-1 0 1 2 3 3"}}, "'fishery' needs a key at ages 1 of row 1"),
        ({"keyLogFsta": {0: "0 1 3 4 5 5"}}, "a number is skipped"),
        ({"keyVarObs": {1: "1 1"}}, "'Spring' needs a key at ages 3-4 of row 2"),
        ({"keyVarLogN": "0 1 1"}, "a row has 3 values. Give 6"),
        ({"keyQpow": "-1 -1 -1 -1 -1 -1"}, "1 rows for the catch and 8 surveys"),
        ({"obsCorStruct": "AR " * 9}, r"keyCorObs: 'fishery' needs a key"),
        ({"obsCorStruct": "XY " * 9}, "'XY' should be ID, AR or US"),
        ({"noScaledYears": "2", "keyScaledYears": "2001"}, "this is 2"),
        ({"keyXtraSd": "1 2003 2"}, "year, age and key in each row"),
    ],
)
def test_a_faulty_configuration_cannot_be_skipped(folder, changes, words):
    sam_folder.configure(folder, **changes)
    with pytest.raises(bayesfish.InputError, match=words):
        ices.convert(folder, skip_unsupported=True)


def test_a_configuration_in_another_layout_is_not_passed_over(folder):
    (folder / "model.cfg").write_text("# Min age\n1\n# Max age\n6\n")
    with pytest.raises(bayesfish.InputError, match=r"model\.cfg: .*no \$keys"):
        ices.convert(folder)


def test_weights_come_from_the_flag_or_else_the_folder(folder, tmp_path):
    sam_folder.weigh(folder, [1])
    (given := tmp_path / "from R.csv").write_text(
        '"year","fleet","age","weight"\n2001,1,1,4\n2001,1,2,NA\n1980,1,1,2\n2003,5,-1,9\n'
    )
    settings, notes = loaded(folder)
    assert settings.index_at_age[0].observation_weight
    assert "weights.csv weights 30 of the 34 values of 'Spring'" in notes
    settings, notes = loaded(folder, None, given)
    assert settings.fleet[0].observation_weight
    assert settings.index[0].observation_weight
    assert not settings.index_at_age[0].observation_weight
    assert "Not read: weights.csv" in notes
    assert "no fitted observation (1)" in notes
    (folder / "weights.csv").write_text("year,age,weight\n2001,1,0.2\n")
    assert "Not read: weights.csv" in loaded(folder)[1]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,2001,1,2", "row 2: the fleet must be from 1"),
        ("1,2001,1,2\n1,2001,1,3", "row 3: an earlier row"),
        ("1,2001,1,0", "row 2: the weight must be above 0"),
        ("1,2001,1.5,1", "row 2: the year and age must be whole"),
        ("1,2001,1,heavy", "'heavy'"),
        ("2,2001,1,2", "no weight of fleet 2 is at a year and age that 'Spring' has"),
    ],
)
def test_faulty_weights_are_refused_at_their_row(folder, rows, words):
    (folder / "weights.csv").write_text(f"fleet,year,age,weight\n{rows}\n")
    with pytest.raises(bayesfish.InputError, match=words):
        ices.convert(folder)
