"""The manual's examples run, its links lead somewhere, and it names every key and command."""

import lzma
import re
import shlex
import tomllib

import pandas as pd
import pytest
import typer
from support import ROOT, command
from support.public_surface import toml_keys

import bayesfish
from bayesfish.cli.main import make_app
from bayesfish.families.protocol import family_named, family_names

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bayesfish ")]


def test_from_a_spreadsheet_to_advice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = re.findall(
        r"^\| (20\d\d) \| (\d+) \| ?([\d.]*) \|", PAGES["your-stock.md"].read_text(), re.M
    )
    data = pd.DataFrame(rows, columns=["Year", "Catch", "Survey"]).apply(pd.to_numeric)
    data.to_excel("stock.xlsx", index=False)
    (tmp_path / "stock.toml").write_text(blocks("your-stock.md", "toml")[0])
    for arguments in commands("your-stock.md"):
        outcome = command(*arguments)
        assert outcome.status == 0, outcome.err
    assert "Mohn" in (tmp_path / "reports/stock/report.html").read_text()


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


def test_the_production_example_runs(tmp_path):
    rows = "".join(f"{2000 + i},{10 + i % 4},{50 - i}\n" for i in range(15))
    (tmp_path / "data.csv").write_text(f"year,catch,index\n{rows}")
    (tmp_path / "assessment.toml").write_text(blocks("production.md", "toml")[0])
    assert bayesfish.fit(bayesfish.load(tmp_path), progress=False).converged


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
    pages = [f"{family}.md", "settings.md", "tables.md", "advice.md", "variation.md"]
    pages += ["reference-points.md", *["state-space.md"] * (family == "age")]
    code = re.findall(r"```.*?```|`[^`\n]*`", "".join(PAGES[p].read_text() for p in pages), re.S)
    words = {re.findall(r"\w+", key)[-1] for key in toml_keys(family_named(family).settings)}
    if family == "age":
        code += re.findall(r"`[^`\n]*`", PAGES["lengths-reference.md"].read_text())
        lengths = family_named(family, ["growth"]).settings
        words |= {re.findall(r"\w+", key)[-1] for key in toml_keys(lengths)}
    assert words - set(re.findall(r"\w+", " ".join(code))) == set()
