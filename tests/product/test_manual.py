"""The manual's examples run, its links lead somewhere, and it names every key and command."""

import lzma
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import typer
from support import ROOT, aged_samples, command, market_samples
from support.public_surface import toml_keys

import bayesfish
from bayesfish.cli.main import make_app
from bayesfish.families.protocol import family_named, family_names

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TUTORIALS = ["catch-and-index", "catch-at-age", "lengths"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bayesfish ")]


@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_shows_the_template_that_it_copies(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    new, check, *_ = commands(f"{name}.md")
    assert new[:2] == ["new", name]
    assert command(*new).status == 0
    assert blocks(f"{name}.md", "toml")[0] == (tmp_path / new[2] / "assessment.toml").read_text()
    tables = "".join(path.read_text() for path in tmp_path.rglob("*.csv"))
    assert all(row in tables for row in blocks(f"{name}.md", "csv")[0].splitlines())
    assert command(*check).out.endswith("No faults found.\n")


@pytest.mark.parametrize(
    ("folder", "tables"), [("catch_at_age", aged_samples), ("lengths", market_samples)]
)
def test_the_templates_hold_the_simulated_data(folder, tables):
    for name, table in tables.simulated(0)[0].items():
        assert (pd.read_csv(ROOT / "data" / folder / name).to_numpy()[:, 1:] == table).all(
            axis=None
        )


@pytest.mark.validate
@pytest.mark.parametrize("name", TUTORIALS)
def test_a_tutorial_runs_as_written(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = commands(f"{name}.md")
    folder = steps[0][2]
    for arguments in steps:
        if "--advice" in arguments:
            with (tmp_path / folder / "assessment.toml").open("a") as file:
                file.write(blocks(f"{name}.md", "toml")[1])
        outcome = command(*arguments)
        assert outcome.status == 0, outcome.err
    results = tmp_path / "reports" / folder
    stock = pd.read_csv(results / "trajectories.csv").set_index(["quantity", "year"]).sort_index()
    if name == "catch-and-index":
        assert "Mohn" in (results / "report.html").read_text()
    elif name == "catch-at-age":
        truth = aged_samples.simulated(0)[1]
        fitted = stock.loc["spawning_biomass"].loc[truth.index]
        assert truth.between(fitted["lower"], fitted["upper"]).all()
        assert "40-10" in set(pd.read_csv(results / "catch_options.csv")["policy"])
    else:
        last = stock.loc["depletion"].iloc[-1]
        assert last["lower"] < market_samples.simulated(0)[1]["depletion"] < last["upper"]


@pytest.mark.validate
def test_the_examples_in_r(tmp_path):
    if not shutil.which("Rscript") or subprocess.call(["Rscript", "-e", "library(ncdf4)"]):
        pytest.skip("it needs R, with ncdf4")
    (tmp_path / "use.R").write_text("".join(blocks("python.md", "r")))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    shown = subprocess.check_output(
        ["Rscript", "use.R"], cwd=tmp_path, env=os.environ | {"PATH": path}, text=True
    )
    assert re.search(r"Quota +700", shown)
    written = pd.read_csv(tmp_path / "results/trajectories.csv").query("quantity == 'biomass'")
    medians = re.findall(r"\d+\.\d+", shown[shown.rindex("[1]") :])
    assert [float(each) for each in medians] == pytest.approx(list(written["median"]), rel=1e-3)


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("python.md", "python")), names)
    before, after = (names[each].draws["biomass"].sel(year=1965) for each in ("fit", "tagged"))
    assert names["tagged"].converged
    assert after.std() < 0.6 * before.std()
    assert after.median() == pytest.approx(6, rel=0.1)
    assert "tagging" in names["tagged"].tree["log_likelihood"]
    assert "tag_bias" in names["tagged"]._repr_html_()
    assert names["simulation"].truth["MSY"] == pytest.approx(3)
    assert {path.name for path in tmp_path.iterdir()} >= {"tagged.html", "kobe.png", "checks.html"}
    assert "LOO-PIT" in set(names["diagnosis"].table["check"])
    assert names["comparison"].table["weight"].tolist() == pytest.approx([2 / 3, 1 / 3])
    assert names["evaluation"].converged


def test_python_examples_of_other_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "reports/whiting").mkdir(parents=True)
    stored = ROOT / "tests/compatibility/format-1/whiting/fit.nc.xz"
    (tmp_path / "reports/whiting/fit.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    names = {}
    exec("\n".join(blocks("advice.md", "python") + blocks("seasonal.md", "python")), names)
    assert "Cautious" in set(names["result"].table["policy"])
    assert names["F"][[1, 3]].tolist() == [0, 0.2]


@pytest.mark.parametrize("page", PAGES)
def test_toml_examples_load(page):
    """One marked `extends` is laid over that bundled assessment. The rest must parse."""
    pattern = r"(?:<!-- extends: (\S+) -->\n)?^```toml\n(.*?)^```"
    for base, text in re.findall(pattern, PAGES[page].read_text(), re.S | re.M):
        if base:
            assert bayesfish.load(base, set=tomllib.loads(text)).design.parameters
        else:  # alternatives for one key may stand on successive lines
            keys = re.findall(r"^(\w+) =", text, re.M)
            parts = (
                text.splitlines()
                if "\n[" not in f"\n{text}" and len(set(keys)) < len(keys)
                else [text]
            )
            assert all(tomllib.loads(part) for part in parts)


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_their_options_exist(page):
    for arguments in commands(page):
        found = typer.main.get_command(make_app())
        while hasattr(found, "commands"):
            found = found.commands[arguments.pop(0)]
        assert found.make_context("bayesfish", arguments).args == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    prose = re.sub(
        r"```.*?```|`[^`\n]*`|^    [^\n]*", "", PAGES[page].read_text(), flags=re.S | re.M
    )
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("family", family_names())
def test_every_key_is_in_the_manual(family):
    pages = [f"{family}.md", "settings.md", "tables.md", "likelihoods.md", "variation.md"]
    pages += ["advice.md", "advice-reference.md", "reference-points.md"]
    pages += ["age-reference.md"] * (family == "age")
    code = re.findall(r"```.*?```|`[^`\n]*`", "".join(PAGES[p].read_text() for p in pages), re.S)
    words = {re.findall(r"\w+", key)[-1] for key in toml_keys(family_named(family).settings)}
    if family == "age":
        code += re.findall(r"`[^`\n]*`", PAGES["lengths-reference.md"].read_text())
        lengths = family_named(family, ["growth"]).settings
        words |= {re.findall(r"\w+", key)[-1] for key in toml_keys(lengths)}
    assert words - set(re.findall(r"\w+", " ".join(code))) == set()


def test_equations_are_numbered_in_order_and_references_to_them_resolve():
    numbers = []
    for page in PAGES:
        found = [re.search(r"\\qquad \(([A-Z])(\d+)\)\n$", each) for each in blocks(page, "math")]
        assert all(found), page
        assert [int(each[2]) for each in found] == list(range(1, len(found) + 1)), page
        numbers += [each[1] + each[2] for each in found]
    assert len(set(numbers)) == len(numbers)
    for page, path in PAGES.items():
        if page not in ("validation.md", "performance.md"):
            assert set(re.findall(r"(?<!\w)\(([A-Z]\d+)\)", path.read_text())) <= set(numbers), page


def test_the_bibliography_lists_just_the_works_that_are_cited():
    listed = re.findall(r"^- (\S+), .*? (\d{4})\. ", PAGES["bibliography.md"].read_text(), re.M)
    prose = " ".join(" ".join(path.read_text() for path in PAGES.values()).split())
    assert [x for x in listed if not re.search(rf"{x[0]}( [\w. ]+)? \(?{x[1]}\b", prose)] == []
    cited = re.findall(r"([A-Z][\w-]+) (?:et al\.|and [A-Z]\w+) \(?(\d{4})\)", prose)
    assert set(cited) <= set(listed)
