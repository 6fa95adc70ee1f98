"""Text and tables fit the terminal, and lose nothing by it."""

import fcntl
import lzma
import os
import re
import struct
import termios

import pandas as pd
import pytest
from support import ROOT, command

from bayesfish.cli.terminal import complain, say, show_table
from bayesfish.progress import progress_bar
from bayesfish.wrapping import line_width, width_of

widths = pytest.mark.parametrize(("columns", "most"), [(80, 80), (None, 100)])


@pytest.fixture
def shown(capsys, monkeypatch):
    def lines(function, *arguments, columns=80):
        monkeypatch.setenv("COLUMNS", str(columns))
        function(*arguments)
        return "".join(capsys.readouterr()).splitlines()

    return lines


def read_back(lines):
    """Each block as headings and rows, cut where the rule under the headings is."""
    for block in "\n".join(lines).split("\n\n"):
        block = [re.sub(r"([\u3000-\u9fff])", "\\1\0", line) for line in block.split("\n")]
        rule = next(i for i, line in enumerate(block) if set(line) <= set("- "))
        spans = [match.span() for match in re.finditer("-+", block[rule])]
        records = [block[:rule]]
        for line in block[rule + 1 :]:
            records += [[]] * (line[0] != " ")
            records[-1] = [*records[-1], line]
        yield [
            [" ".join(" ".join(x[i:j] for x in record).replace("\0", "").split()) for i, j in spans]
            for record in records
        ]


def options(stocks):
    names = ["No catch", "The catch that keeps the risk of falling below the limit under 5%"]
    rows = [
        {"Policy": name, "Year": str(year)}
        | {f"Spawning biomass of stock {i} (kt)": f"{year + i:,} (1,020 to 13,400)" for i in stocks}
        | {"Chance below Blim next year": f"{year % 100}%"}
        for name in names
        for year in (2031, 2035)
    ]
    return pd.DataFrame(rows)


@pytest.mark.parametrize(("stocks", "blocks"), [(1, 1), (2, 1), (6, 3)])
def test_every_cell_stays_under_its_heading_and_beside_its_labels(shown, stocks, blocks):
    table = options(range(stocks))
    lines = shown(show_table, table)
    assert max(map(len, lines)) <= 80
    parts = [pd.DataFrame(rows, columns=top) for top, *rows in read_back(lines)]
    assert len(parts) == blocks
    whole = pd.concat([part.set_index(["Policy", "Year"]) for part in parts], axis=1)
    pd.testing.assert_frame_equal(whole.reset_index(), table)


def test_a_bracket_goes_under_its_median_only_when_room_is_short(shown):
    assert "2,031 (1,020 to 13,400)" in shown(show_table, options([0, 1]), columns=200)[-4]
    lines = shown(show_table, options([0, 1]))
    first = next(i for i, line in enumerate(lines) if line.startswith("No catch"))
    assert lines[first].index("2,031") + 5 == lines[first + 1].index("13,400)") + 7


def test_wide_letters_count_double(shown):
    assert (width_of("マサバ a"), width_of("e\N{COMBINING ACUTE ACCENT}")) == (8, 1)
    name = "太平洋系群" * 12
    lines = shown(show_table, pd.DataFrame({"系群": [name, "a"], "漁獲量": ["1,200", "35"]}))
    assert max(map(width_of, lines)) == 80
    [(top, first, second)] = read_back(lines)
    assert (top, second) == (["系群", "漁獲量"], ["a", "35"])
    assert (first[0].replace(" ", ""), first[1]) == (name, "1,200")
    assert shown(say, name) == [name[:40], f"  {name[40:]}"]


def test_tables_with_no_rows_or_no_columns(shown):
    assert shown(show_table, pd.DataFrame(columns=["year", "t"])) == ["year  t", "----  -"]
    assert shown(show_table, pd.DataFrame()) == []


@pytest.mark.parametrize(
    "whole",
    [
        "stocks/North Sea cod/catch-at-age.csv",
        "fleet.long-line.selectivity",
        "-1,230,000.5",
        "'Base case'",
        "bayesfish run stocks/cod.toml",
    ],
)
def test_text_hangs_and_keeps_paths_keys_and_numbers_whole(shown, whole):
    for count in range(12, 30):
        item = f"{'so ' * count}{whole}"
        _, first, *rest = lines = shown(complain, "Error:", item)
        assert max(map(len, lines)) <= 80
        assert any(whole in line for line in lines)
        assert all(re.match(r" {4}\S", line) for line in rest)
        assert " ".join([first, *map(str.strip, rest)]) == f"  - {item}"


def test_a_path_wider_than_the_terminal_has_a_line_of_its_own(shown):
    path = "/long-name" * 9
    assert shown(say, f"Wrote {path} today") == ["Wrote", path, "  today"]


def test_progress_in_a_log_is_wrapped(shown):
    def announce():
        with progress_bar() as progress:
            progress("word " * 20 + "end", 0)

    assert list(map(len, shown(announce))) == [79, 25]


def test_the_width_is_that_of_columns_or_the_terminal_or_100(monkeypatch, tmp_path):
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 83, 0, 0))
    with os.fdopen(ours), os.fdopen(theirs, "w") as terminal, (tmp_path / "log").open("w") as log:
        for given, expected in {"": (83, 100), "wide": (83, 100), "90": (90, 90)}.items():
            monkeypatch.setenv("COLUMNS", given)
            assert (line_width(terminal), line_width(log)) == expected


def assert_fits(outcome, most):
    lines = (outcome.out + outcome.err).splitlines()
    assert most - 20 < max(map(width_of, lines)) <= most


@widths
@pytest.mark.parametrize("name", ["whiting", "foodweb", "shrimp-ages"])
def test_check_fits(name, columns, most):
    assert_fits(command("check", name, columns=columns), most)


@pytest.mark.parametrize(
    "arguments",
    [
        "diagnose a --only residuals,sensitivity",
        "compare a b --set forecast.years=2",
        "mse a --set mse.years=3 --set mse.replicates=20",
    ],
)
def test_checks_fit(tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    stored = ROOT / "tests/compatibility/format-1/shrimp/fit.nc.xz"
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "fit.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    outcome = command(*arguments.split(), columns=80)
    assert "Wrote" in outcome.out
    assert_fits(outcome, 80)


@widths
def test_results_and_errors_fit(tmp_path, monkeypatch, columns, most):
    monkeypatch.chdir(tmp_path)
    stored = ROOT / "tests/compatibility/format-1/whiting/fit.nc.xz"
    (tmp_path / "fit.nc").write_bytes(lzma.decompress(stored.read_bytes()))
    outcome = command("forecast", ".", columns=columns)
    assert "Policy" in outcome.out
    assert_fits(outcome, most)
    outcome = command("diagnose", ".", "--only", "everything", columns=columns)
    assert outcome.status == 2
    assert_fits(outcome, most)


def test_errors_in_the_arguments_fit():
    outcome = command("rub" * 22, columns=80)
    assert outcome.status == 2
    assert "Error: No such command" in outcome.err
    assert_fits(outcome, 80)
    assert_fits(command("run", "whiting", "--seed", "many " * 12, columns=80), 80)
