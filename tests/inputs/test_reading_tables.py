"""An ordinary file reads as a clean one does, and an ambiguous one is refused with its cause."""

import datetime
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesfish.errors import Faults, InputError
from bayesfish.inputs.reading import (
    cells,
    decoding,
    excel,
    parse_numbers,
    read_cells,
    read_table,
    sources,
)
from bayesfish.inputs.tables import AgeTable, TableRef, YearAgeTable, YearSeries


class Species(TableRef):
    keys = ("species",)
    fields = ("biomass", "growth")
    optional_fields = ("reason",)
    text = ("species", "reason")


@pytest.fixture
def read(tmp_path):
    """Gives a table's rows without their numbers. Any fault is raised."""

    def run(content, kind=YearSeries, **keys):
        path, frames, run.faults = tmp_path / "data", {}, Faults()
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif isinstance(content, dict):
            save_workbook(content, path)
        else:
            frames = {"data": content}
        ref = kind(file="data", **keys)
        ref.place_at("here")
        with run.faults.collect():
            run.table = read_table(ref, tmp_path, frames, run.faults)
        run.faults.raise_if_any()
        frame = run.table.frame.drop(columns=["row", "plus"], errors="ignore").astype(object)
        return [tuple(row) for row in frame.where(frame.notna(), None).to_numpy()]

    return run


def save_workbook(sheets, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def edited_workbook(path, rows, old, new):
    save_workbook({"a": rows}, path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path.read_bytes()


CLEAN = "year,catch\n1990,1234.5\n1991,\n1992,7\n"
SERIES = [(1990, 1234.5), (1991, None), (1992, 7.0)]
ROWS = [["year", "catch"], [1990, 1234.5], [1991], [1992, 7]]
ORDINARY = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal comma": "year;catch\r\n1990;1.234,5\r\n1991;-\r\n1992;7\r\n",
    "code page": "Pêche\nyear;catch\n1990;1\xa0234,5\n1991;\u2013\n1992;7\n".encode("cp1252"),
    "two-byte remarks": "year,note,catch\n1990,表,1234.5\n1991,,\n1992,ソ,7\n".encode("cp932"),
    "thousands": 'year,catch\n"1,990","1,234.5"\n1991,NA\n1992.0,7e0\n',
    "Swiss": "year\tcatch\n1990\t1'234.5\n1991\tn/a\n1992\t7\n",
    "title": "Landings, by year\nYear,2020\n\n YEAR , Catch (t) \n1992,7\n,\n1990,1234.5\n1991,\n",
    "notes": "# made today\n" + CLEAN + "#1993,5\n\nSource: the ministry, fisheries office\n",
    "units row": "year,catch\n,1000 t\n1990,1234.5\n1991,\n1992,7\n",
    "write.csv": '"","year","catch"\n"1",1990,1234.5\n"2",1991,NA\n"3",1992,7\n',
    "write.csv twice": "X,year,catch\n1,1990,1234.5\n2,1991,NA\n3,1992,7\n",
    "write.table": '"year" "catch"\n"1" 1990 1234.5\n"2" 1991 NA\n"3" 1992 7\n',
    "years as row names": '"","catch"\n"1990",1234.5\n"1991",NA\n"1992",7\n',
    "aligned": "  Yr   catch\n1990  1234.5\n1991      NA\n1992       7\n",
    "sep line": "sep=|\nyear|catch|\n1990|1234.5|\n1991||\n1992|7|\n",
    "years across": "year,X1990,X1991,X1992\ncatch,1234.5,,7\n",
    "workbook": {"Read me": [["From the ministry"]], "data": [[], *([None, *r] for r in ROWS)]},
    "frame": pd.DataFrame({"Year": [1992, 1990, 1991], "catch": [7, 1234.5, np.nan]}),
    "series": pd.Series({1990: 1234.5, 1991: None, 1992: 7}, name="catch", dtype="Float32"),
}


@pytest.mark.parametrize("column", ["catch", None])
@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_as_a_clean_one(read, name, column):
    assert read(ORDINARY[name], column=column) == SERIES
    assert not read.faults.warnings


BY_AGE = [(1990, 1, 0.5), (1990, 2, 1.5), (1991, 1, 0.25), (1991, 2, 2.0)]
BODY = "1990,0.5,1.5\n1991,0.25,2\n"


@pytest.mark.parametrize("kind", [YearAgeTable, AgeTable])
@pytest.mark.parametrize(
    "content",
    [
        "age,year,n\n2+,1991,2\nage_1,1991,0.25\n1,1990,0.5\n2+,1990,1.5\n",
        "year,1,2+\n" + BODY,
        "Year,age_1,Age 2 plus\n" + BODY,
        '"",X1,X2.\n' + BODY,
        "Year/Age,1,2\n" + BODY,
        "Age,1,2\n" + BODY,
        "1,2\n" + BODY,
        "Year,Age,\n,1,2\n" + BODY,
        "year,1,2,Total\n1990,0.5,1.5,2\n1991,0.25,2,2.25\n",
        "age,1990,1991\n1,0.5,0.25\n2,1.5,2\n",
        pd.DataFrame(BY_AGE, columns=["year", "age", "n"]).pivot(
            index="year", columns="age", values="n"
        ),
    ],
)
def test_wide_and_long_agree(read, kind, content):
    assert read(content, kind) == BY_AGE


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("age,mature\n1,0.5\n2,1\n", None),
        ("Maturity\n1,2\n0.5,1\n", None),
        ("age,1,2\nmature,0.5,1\n", None),
        ("age,1,2\nweight,3,4\nmature,0.5,1\n", "mature"),
    ],
)
def test_by_age_in_a_row_or_a_column(read, content, column):
    assert read(content, AgeTable, column=column) == [(1, 0.5), (2, 1.0)]


@pytest.mark.parametrize(
    ("content", "keys", "value"),
    [
        ("year,v\n1990,1.234\n", {}, 1.234),
        ("year;v\n1990;1,234\n1991;0,5\n", {}, 1.234),
        ("year;v\n1990;1.234\n1991;0,5\n", {}, 1234),
        ("year;v;w\n1990;1.234;0,5\n", {}, 1234),
        ("year;v;w\n1990;1.234;0,5\n1991;2.5;1\n", {}, 1.234),
        ('year,v\n1990,"1,234"\n1991,"1,234,567"\n', {}, 1234),
        ('year,v\n1990,"1,23,456"\n', {}, 123456),
        ("year;v\n1990;1,234\n", {"decimal": ","}, 1.234),
        ("year;v\n1990;1,234\n", {"decimal": "."}, 1234),
        ({"a": [["year", "v"], [1990, 1.234], [1991, "0,5"]]}, {}, 1.234),
        ("year,v\n1990,\u22122.5\n", {}, -2.5),
        ("year,v\n1990,-999.0\n", {"missing": -999}, None),
        ("year,v\n1990,ND\n", {"missing": [0, "nd"]}, None),
        ("year,v\n1990,-99\n", {"missing": []}, -99),
        ("year,v\n1990,999\n1991,800\n", {}, 999),
        ("year,v,w\n1990,5,#REF!\n", {}, 5),
        ("year,v,f\n1990,5,US \n1990,6,ca\n", {"where": {"f": "us"}}, 5),
        ("year,v,f\n1990,5,1.0\n1990,6,-1\n", {"where": {"f": 1}}, 5),
        ("Año,v\n1990,5\n".encode("cp1252"), {"columns": {"year": "Año"}}, 5),
        ("year,v,f\n1990,5,Юг\n1990,6,Юл\n".encode("cp1251"), {"where": {"f": "Юг"}}, 5),
        ({"a": ROWS, "Catch": [["year", "v"], [1990, 5]]}, {"sheet": "catch"}, 5),
    ],
)
def test_what_the_file_or_a_key_settles(read, content, keys, value):
    assert read(content, column="v", **keys)[0] == (1990, value)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("year;v\n1990;1.234\n1991;987\n", {}, "row 2: '1.234' could have .* here.decimal"),
        ('year,v\n1990,"1,234"\n', {}, "row 2: '1,234' could have"),
        (
            "year;v\n1990;1,5\n1991;2,5\n1992;3.5\n",
            {},
            "row 4: '3.5' does not have a decimal comma",
        ),
        ("year,v\n1990,1.5\n", {"decimal": ","}, "as `decimal` declares"),
        ("Title\n\nyear,v\n1990,1\n\n1990,1\n", {}, "row 6: year 1990 is also in row 4"),
        ("year,v,v\n1990,1,2\n", {"column": "v"}, "could mean columns 2 .* and 3"),
        ("year,v,w\n1990,1,2\n", {}, "any of 'v', 'w'"),
        ("year,catch\n1990,1\n", {"column": "cach"}, "Did you mean 'catch'"),
        ("year,v\n1990,1\n", {"column": "year"}, "cannot be both"),
        ("anno,v\n1990,1\n", {}, "no column 'year'"),
        ("1990,5\n1991,6\n", {}, "no row of headings"),
        ("1989,4\nyear,v\n1990,5\n", {}, "row 1: this looks like data"),
        *((f"year,v\n1990,{c}\n1991,-1.5\n", {}, "a code") for c in (-999, -99.9, -9, 9999, 1e20)),
        ("year,v\n1990,-99\n", {"missing": -999}, "a code"),
        *((f"year,v\n1990,{c}\n", {}, "not a number") for c in ("inf", "1e999", "1_0", "5²", "<1")),
        ("sep=,\nyear,v\n1990,1" + " 00" * 60 + "\n", {}, "not a number"),
        ('year,v\n1990,"1,234,56,789"\n', {}, "not a number"),
        ("year,v\n1990,5%\n", {}, "percentage"),
        ("year,v\n1990,1\nTotal,1\n", {}, "row 3: 'Total' marks a row of totals"),
        ("year,v\n1990,1\n,1\n", {}, "row 3: an empty cell stands where the year"),
        ("year,v\n1990/91,1\n", {}, "spans two years"),
        ("year,v\n12.5,1\n", {}, "not a whole number"),
        ("year,v\n32874,1\n", {}, "outside the limits"),
        ("year,v\n1990,1\nyear,w\n1991,1\n", {}, "second table"),
        ("year,v\n1990,1,234\n1991,5\n", {}, "row 2: it has 3 fields under 2"),
        ("year,v\n1990,1,5\n1991,2,5\n", {}, "row 2: it has 3 fields under 2"),
        ("year,v,w\n1990,1,234,\n1991,5,\n1992,6,\n", {"column": "v"}, "row 2: it has 4 fields"),
        ("year,v,w\n1990,1\n1991,5,6\n", {"column": "v"}, "row 2: it has 2 fields under 3"),
        ("year,v\n1990,1\n1991,2\n1992;3\n", {}, "row 4: it has 1 field"),
        ('year,v,n\n1990,1,"big\n1991,2,x\n', {}, "row 2: a quote opens"),
        ("f,year,v\nus,1990,1\n,1991,2\n", {"where": {"f": "us"}}, "row 3: an empty cell"),
        ("f,year,v\nus,1990,1\nU.S.,1991,2\n", {"where": {"f": "us"}}, "row 3: 'U.S.' is nearly"),
        ("f,year,v\ntrawl,1990,1\n", {"where": {"f": "trawls"}}, "Did you mean 'trawl'"),
        ("", {}, "empty"),
        ("year,v\n", {}, "no rows"),
        (b"\x89PNG\0\0\0\rIHDR", {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0", {}, "xls workbook"),
        (b"PK\x03\x04 cut short", {}, "not a whole xlsx"),
        (CLEAN, {"sheet": "a"}, "has no sheets"),
        ({"a": ROWS, "b": ROWS}, {}, "several sheets"),
        ({"catch": ROWS}, {"sheet": "cach"}, "Did you mean 'catch'"),
        (
            {"a": [[], *ROWS, [1993, datetime.date(2020, 5, 1)]]},
            {},
            "row 6: '2020-05-01' is a date",
        ),
        ({"a": [*ROWS, [datetime.date(1993, 1, 1), 5]]}, {}, "is a date"),
        ({"a": [*ROWS, [1993, "#N/A"]]}, {}, "spreadsheet error"),
        ({"a": [*ROWS, [1993, "=B2*2"]]}, {}, "row 5: '=B2.2' is a formula with no saved value"),
        ({"a": [*ROWS, [1993, True]]}, {}, "not a number"),
        ([1, 2], {}, "give a pandas DataFrame"),
    ],
)
def test_nothing_is_guessed(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, **keys)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,1,2,age_2\n1990,1,2,3\n", "age 2 heads two columns"),
        ("year,1,2,3-5\n1990,1,2,3\n", "'3-5' is not one age"),
        ("year,1,2,plus\n1990,1,2,3\n", "'plus' is not one age"),
        ("year,1,2,\n1990,1,2,3\n", "numbers but no heading"),
        ("year,1,2+,3\n1990,1,2,3\n", "row 1: '2.' is a plus group"),
        ("year,1,2,300\n1990,1,2,3\n", "outside the limits"),
        ("year,1,2\n1990,1,x\n", "row 2: 'x' at age 2"),
        ("age,n\n1,0,5\n2,1,2\n", "3 fields under 2"),
        ("1,2,3\n4,5,6\n7,8,9\n", "second row of values"),
    ],
)
def test_no_age_is_lost(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, AgeTable)


def test_what_is_left_out_is_named(read):
    read("year,1,2,rest,n\n1990,1,2,3,4\n", YearAgeTable)
    assert read.faults.warnings == [
        "data, row 1: the column 'rest' names no age, so it is not read."
    ]
    read("f,year,v\ntrawl,1,1\ntrawl,2,1\ntrwal,3,1\ntrawl,4,1\n", where={"f": "trawl"})
    assert read.faults.warnings == [
        "data, row 4: this row is not read. Is 'trwal' a slip for 'trawl'?"
    ]


def test_rows_are_those_of_the_editor(read):
    read('Title\n\nyear,v,note\n1991,2,"two\nlines"\n\n1990,1,\n')
    assert read.table.frame["row"].tolist() == [7, 4]


def test_every_fault_is_listed_and_a_flood_is_cut_short(read):
    with pytest.raises(InputError) as error:
        read("year,v\n199O,1\n1991,-999\n1991,2\n" + "".join(f"{2000 + i},x\n" for i in range(50)))
    assert len(error.value.faults) == 3 + 10 + 1


def test_text_keys_and_several_fields(read):
    content = "Species;growth;B;reason\nNA;0,5;10;\nmerlán;1;20;A guess\n"
    rows = [("NA", 10, 0.5, ""), ("merlán", 20, 1, "A guess")]
    keys = {"columns": {"biomass": "B"}}
    assert read(content, Species, **keys) == rows
    assert read(content.encode("cp1252"), Species, encoding="cp1252", **keys) == rows
    for spoilt, message in [
        (content.encode("cp1252"), "row 3: .* not UTF-8"),
        (content + "Total;1,5;30;\n", "row of totals"),
        (content + "Merlán;1;20;\n", "Spell them alike"),
    ]:
        with pytest.raises(InputError, match=message):
            read(spoilt, Species, **keys)


def test_saved_values_of_formulas(read, tmp_path):
    def saved(value):
        rows = [["year", "v"], [1990, "=2+3"]]
        return edited_workbook(tmp_path / "book", rows, b"<v />", b"<v>%d</v>" % value)

    assert read(saved(5)) == [(1990, 5)]
    with pytest.raises(InputError, match="no saved value"):
        read(saved(0))  # as libraries write, in a workbook marked to be calculated on opening


def test_random_numbers_survive_every_notation(read):
    rng = random.Random(1)
    for _ in range(60):
        separator, mark = rng.choice([(",", "."), (";", ","), (";", "."), ("\t", ","), (",", ",")])
        group = rng.choice(["", " ", "\xa0", "." if mark == "," else ","])
        places = rng.choice([0, 1, 3])
        values = [round(10 ** rng.uniform(0, 4.5), places) for _ in range(3)]
        marks = str.maketrans({",": group, ".": mark})
        texts = [f"{value:,.{places}f}".translate(marks) for value in values]
        lines = [f'{1990 + i}{separator}"{text}"' for i, text in enumerate(texts)]
        content = "\n".join([f"year{separator}v", *lines])
        assert [value for _, value in read(content, decimal=mark)] == values
        try:
            undeclared = [value for _, value in read(content)]
        except InputError as error:
            assert "does not settle" in str(error)
        else:
            assert undeclared == values or (separator, group, places) == (",", ".", 0)


def test_damaged_files_never_crash(read):
    rng, marks = random.Random(2), b',;\t"\n #-.0e+\xa0\xff\0'
    for _ in range(400):
        data = bytearray(rng.choice([CLEAN, "Year,Age,\n,1,2\n" + BODY, "1,2\n" + BODY]).encode())
        for _ in range(rng.randint(1, 5)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 3)] = bytes([rng.choice(marks)])
        try:
            assert read(bytes(data), rng.choice([YearSeries, AgeTable])) is not None
        except InputError as error:
            assert all(fault.startswith("data") for fault in error.faults)


@pytest.mark.parametrize(
    ("module", "limit", "size", "content"),
    [
        (decoding, "MAX_FILE_BYTES", 20, CLEAN),
        (cells, "MAX_ROWS", 3, CLEAN),
        (cells, "MAX_COLUMNS", 1, CLEAN),
        (cells, "MAX_CELLS", 6, {"a": ROWS}),
        (excel, "MAX_UNZIPPED_BYTES", 8000, {"a": ROWS}),
    ],
)
def test_limits(read, monkeypatch, module, limit, size, content):
    sources._parsed.cache_clear()
    monkeypatch.setattr(module, limit, size)
    with pytest.raises(InputError, match="beyond the limit"):
        read(content)


def test_a_file_is_parsed_once_and_again_when_it_changes(read):
    sources._parsed.cache_clear()
    assert [read("year,a,b\n1990,1,2\n", column=name)[0][1] for name in "ab"] == [1, 2]
    assert sources._parsed.cache_info().misses == 1
    assert read("year,a,b\n1990,3,2\n", column="a") == [(1990, 3)]


def test_paths(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "Catch.csv").write_text(CLEAN)
    table = read_table(YearSeries(file="data\\Catch.csv"), tmp_path, {}, Faults())
    assert table.frame["value"][0] == 1234.5
    for file, message in [("data/cach.csv", "Did you mean 'Catch.csv'"), ("data", "a folder")]:
        with pytest.raises(InputError, match=message):
            read_table(YearSeries(file=file), tmp_path, {}, Faults())


def test_cells_for_importers(tmp_path):
    path, faults = tmp_path / "cpue.csv", Faults()
    path.write_text('CPUE\n"";Yr;a;b\n1;1990;1,234;NA\n2;1991;-999;0,5\n')
    text = read_cells(path)
    assert text.to_dict("index")[3] == {"Yr": "1990", "a": "1,234", "b": "NA"}
    numbers = parse_numbers(text, faults)
    np.testing.assert_array_equal(numbers, [[1990, 1.234, np.nan], [1991, np.nan, 0.5]])
    assert len(faults.errors) == 1
    assert "column 'a', row 4: '-999'" in faults.errors[0]
