"""Mistakes in an assessment, and what `check` and `new` say."""

import datetime
import json
import subprocess
import sys

import numpy as np
import pytest
from support import command

from bayesfish.errors import Faults, InputError
from bayesfish.families.loading import load
from bayesfish.inputs import unit_warnings, units
from bayesfish.inputs.document import bundled, overridden, parse_override, read_document
from bayesfish.inputs.priors import Fixed, LogNormal

TOML = """title = "Morue du nord-est"
model = "age"
biomass_unit = "t"

[population]
ages = [1, 3]
weight = [0.1, 0.5, 1.2]
maturity = [0, 0.5, 1]

[[fleet]]
name = "trawl"
catch = { file = "data.csv", column = "trawl" }

[[fleet]]
name = "long line"
catch = { file = "data.csv", column = "line" }

[[index]]
name = "survey"
values = { file = "data.csv", column = "survey" }

[priors]
M = 0.25

[[policy]]
name = "low"
rule = "constant_F"
F = 0.1
"""
DATA = "year,trawl,line,survey\n2001,900,300,5000\n2002,950,310,\n2003,870,280,4500\n"


@pytest.fixture
def stock(tmp_path):
    def write(toml=TOML, data=DATA):
        (tmp_path / "data.csv").write_text(data)
        path = tmp_path / "assessment.toml"
        path.write_bytes(toml.encode() if isinstance(toml, str) else toml)
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(stock, encoding):
    plain = read_document(stock())
    assert (
        read_document(stock(("# Pêche\n" + TOML).replace("\n", "\r\n").encode(encoding))) == plain
    )


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("a = \u201cx\u201d", "straight quotes"),
        ('a = "C:\\Users\\me"', "forward slashes"),
        ("a\xa0= 1", "no-break"),
        ("a = 0,25", "decimal point"),
        ("a = .25", "digit before the point"),
        ("a = \u22121", "hyphen"),
        ("a = True", "lower case"),
        ("a = cod", 'text in "quotes"'),
        ("a =", "Give the key a value"),
        ("b = 2", "each key once"),
        ("a = { x = 1,", "must close"),
        ('a = "Pêche"'.encode("cp1252"), "not UTF-8"),
    ],
)
def test_syntax_faults_name_the_line_and_the_mend(stock, line, mend):
    line = line if isinstance(line, bytes) else line.encode()
    with pytest.raises(InputError, match=f"line 2: .*{mend}"):
        read_document(stock(b"b = 1\n" + line + b"\nc = 1\n"))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("titel", "x", "titel: unknown key. Did you mean 'title'"),
        (
            "fleet.trawl.catch.unitt",
            "t",
            "fleet.trawl.catch.unitt: unknown key. Did you mean 'unit'",
        ),
        ("population.weight", {"fil": "x"}, "weight.fil: unknown key. Did you mean 'fil[el]'"),
        ("population.title", "x", "above the first"),
        ("draws", 5, "section `sampler`"),
        ("population.maturity", [0, "a", 1], "maturity.2: 'a' will not do. Give a number."),
        ("index.survey.log_sd", "0.2", "Give a number, or a table in a file.* no quotes"),
        ("index.survey.timing", [0, 2], "timing.2: 2 will not do. It must be at most 1."),
        ("fleet", {"name": "a"}, "double brackets"),
        ("fleet.trawl.selectivity.form", "logistc", "Did you mean 'logistic'"),
        ("fleet.trawl.catch.file", "data\new.csv", "forward slashes"),
        ("fleet.trawl.catch.columns", {"Yr": "year"}, "has no 'Yr'"),
        ("fleet.trawl.catch.encoding", "hex", "unknown encoding"),
        ("fleet.trawl.catch.unit", "mt", "ambiguous"),
        ("fleet.trowl.name", "x", "Did you mean 'trawl'"),
        ("priors.M", "high", "a number, which fixes it, or a distribution"),
        ("priors.M", {"median": 1}, "'dist' is required"),
        ("priors.M", {"dist": "lognorm"}, "Did you mean 'lognormal'"),
        ("priors.M", {"dist": "lognormal", "mean": 1, "log_sd": 1}, "Convert mean"),
        ("priors.M", datetime.date(2020, 1, 2), "the date or time 2020-01-02"),
        ("policy.low.rule", "constant_f", "Did you mean 'constant_F'"),
        ("policy.low.F", {"off": "Fmsy"}, "F.off: unknown key. Did you mean 'of'"),
        ("policy.low.F", -1, "0 or more"),
        ("scenario", [{"name": "a", "recruitment": [1, -1]}], "recruitment.2: -1 will not do"),
        ("sampler.draws", 10**9, "at most 1,000,000"),
        ("population.ages", [1, 10**9], "at most 200"),
        ("alternative", [{"name": "a", "set": {"priors": {"R0": 1}}}], 'as in "priors.R0"'),
        ("alternative", [{"name": "a", "set": {"title": datetime.time(1)}}], "date or time"),
    ],
)
def test_one_mistake_is_one_fault(stock, key, value, message):
    with pytest.raises(InputError, match=message) as error:
        load(stock(), set={key: value})
    assert len(error.value.faults) == 1


def test_python_values_become_toml_values(stock, tmp_path):
    changes = {
        "population.ages": (np.int64(1), 3),
        "population.maturity": np.array([0, 0.25, 1]),
        "priors.M": LogNormal(median=0.2, log_sd=0.1),
        "fleet.trawl.catch.file": tmp_path / "data.csv",
    }
    document = json.loads(json.dumps(load(stock(), set=changes).document))
    assert document["population"]["maturity"] == [0, 0.25, 1]
    assert document["priors"]["M"]["median"] == 0.2


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a = .5", 0.5),
        ("a=[1, 2]", [1, 2]),
        ("a=North Sea", "North Sea"),
        ("a=C:\\new\\x.csv", "C:\\new\\x.csv"),
        ("a=2020-01-02", "2020-01-02"),
    ],
)
def test_set_values(text, value):
    assert parse_override(text) == ("a", value)


def test_set_reaches_entries_and_an_empty_table_removes(stock):
    changes = {'fleet."long line".catch.unit': "kg", "fleet.1": {}, "priors.M": {}, "a.b": {}}
    document = overridden(read_document(stock()), changes)
    assert [(each["name"], each["catch"]["unit"]) for each in document["fleet"]] == [
        ("long line", "kg")
    ]
    assert document["priors"] == {}
    assert "a" not in document


def test_check_lists_every_fault_once(stock):
    data = "year,trawl,line,survey\n2001,-5,300,0\n2002,x,,\n2003,870,280,-999\n"
    outcome = command("check", stock(data=data), "--set", "sampler.draw=5", "--set", "priors.m=1")
    assert outcome.status == 2
    assert outcome.err.startswith("7 faults")
    for part in ("-5 is negative", "'x' is not", "no value for 2002", "0 is not above", "'-999'"):
        assert part in outcome.err


def test_check_prints_the_data_and_priors(stock):
    outcome = command("check", stock())
    assert (outcome.status, outcome.err) == (0, "")
    assert ["2002", "950"] in [line.split() for line in outcome.out.splitlines()]
    assert "M: fixed at 0.25" in outcome.out


def test_check_reads_every_alternative(stock):
    toml = TOML + '[[alternative]]\nname = "b"\nset = { "fleet.trawl.catch.unit" = "%s" }\n'
    assert "Alternative 'b'" in command("check", stock(toml % "kt")).err
    assert command("check", stock(toml % "fish")).status == 2


@pytest.mark.parametrize(
    ("old", "new", "changes", "warning"),
    [
        ("950", "950000", {}, "from 900 in 2001 to 950,000 in 2002"),
        ("4500", "4.5", {}, "from 5,000 in 2001 to 4.50 in 2003"),
        (
            "",
            "",
            {"fleet.trawl.catch.unit": "kt"},
            "typically 300 t, but fleet.trawl.catch is 900,000",
        ),
        ("trawl", "Trawl (kg)", {}, "the heading says kg, but the values are taken to be in t"),
        ("\n2001", "\n2000,,,\n2001", {}, "no value in 2000, so the model covers only 2001-2003"),
    ],
)
def test_warnings(stock, old, new, changes, warning):
    assert warning in " ".join(load(stock(data=DATA.replace(old, new)), set=changes).warnings)


def test_declared_units_are_converted(stock):
    data = DATA.replace("trawl", "trawl ('000 lb)")
    assessment = load(stock(data=data), set={"fleet.trawl.catch.unit": "thousand lb"})
    assert assessment.design.fleets[0].catch[0] == pytest.approx(900 * 0.45359237)
    assert not assessment.warnings


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Catch (t)", "t"),
        ("catch [x1000 tonnes]", "thousand tonnes"),
        ("catch_mt", "t"),
        ("Landings, short tons", "short tons"),
        ("CPUE (kg/h)", ""),
        ("kg per fish", ""),
        ("catch_2000", ""),
    ],
)
def test_units_in_headings(heading, unit):
    assert units.named_in(heading) == unit


def test_slips_in_weights_and_surveys():
    def warns(check, *arguments):
        faults = Faults()
        check("key", *arguments, faults)
        return bool(faults.warnings)

    herring, tuna = np.array([0.015, 0.3]), np.array([4, 450])
    sizes = (herring, tuna, 1000 * herring, 1000 * tuna, herring / 1000)
    assert [warns(unit_warnings.warn_of_odd_weights, each) for each in sizes] == [0, 0, 1, 1, 1]
    known, vague = Fixed(value=0.5), LogNormal(median=1, log_sd=3)
    surveys = [(500, known), (0.5, known), (500_000, known), (0.5, vague), (0.5, None)]
    warned = [
        warns(unit_warnings.warn_of_survey_scale, [size], q, [200], "t") for size, q in surveys
    ]
    assert warned == [0, 1, 1, 0, 0]


def test_check_imports_nothing_heavy(stock):
    code = (
        "import sys; from bayesfish.cli.commands.prepare import check; check(sys.argv[1]); "
        "print({'pymc', 'pytensor', 'numba', 'openpyxl', 'matplotlib'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code, stock()], capture_output=True, text=True)
    assert run.stdout.splitlines()[-1] == "set()"


@pytest.mark.parametrize("name", bundled())
def test_new_copies_all_that_an_example_needs(name, tmp_path):
    assert command("new", name, tmp_path).status == 0
    copy, original = load(tmp_path), load(name)
    assert all(copy.tables[key].frame.equals(table.frame) for key, table in original.tables.items())


def test_new_leaves_existing_work_alone(stock, tmp_path):
    path = stock()
    assert command("new", "whiting", tmp_path).status == 2
    assert path.read_text() == TOML
    assert "Did you mean 'whiting'" in command("new", "witing", tmp_path).err
