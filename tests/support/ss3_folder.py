"""A made-up SS3 model: ages 0-4, two fisheries and a survey. Each part can be replaced by name."""

STILL = "0 0 0 0 0 0 0"


def fixed(value, varying=STILL):
    return f"-1002 99 {value} 0 1 0 -1 {varying}\n"


def free(low, high, prior="0 1 0", varying=STILL):
    return f"{low} {high} {(low + high) / 2} {prior} 2 {varying}\n"


CATCHES = "".join(f"{y} 1 1 {900 + 20 * (y - 2001)} 0.01\n" for y in range(2001, 2011))
STARTER = {
    "files": "Stock.dat stock.ctl",
    "switches": "0 1 1 0 0 0 1 0 1 10 100 1 0 -1 -2 0 0.0001",
    "retrospective": "0",
    "reporting": "0 1 1 1 5 2 3 0 0 0 -1",
    "version": "3.30",
}
DATA = {
    "years": "2001 2010",
    "seasons": "1 12",
    "spawning": "2 1",
    "sexes": "-1",
    "ages_and_areas": "4 1",
    "fleets": "3\n1 -1 1 1 0 Trawl\n1 -1 1 2 0 Line\n3 1 1 1 0 Survey",
    "catches": CATCHES + "2005 1 2 40 0.2\n2005 1 2 10 0.2\n2006 1 2 60 0.01",
    "initial_catch": "-999 1 1 0 0.01\n-9999 0 0 0 0",
    "index_setup": "1 1 0 0\n2 1 0 0\n3 0 0 0",
    "indices": "2003 4 3 500 0.2\n2005 4 -3 1 1\n-2006 4 3 1 1\n2008 4 3 450 0.3\n"
    "2004 7 1 2.5 0.1\n2009 7 1 2.0 0.1\n-9999 0 0 0 0",
    "discards": "0",
    "body_size": "0",
    "lengths": "2 2 10 30\n0",
    "ageing": "4\n1 2 3 4\n2\n-1 -1 -1 -1 -1\n0.001 0.001 0.001 0.001 0.001\n"
    "0.5 1.5 2.5 3.3 4.5\n0.3 0.3 0.4 0.5 0.6",
    "age_rules": "-1 0.01 0 0 0 0 1\n-1 0.01 0 0 0 0 1\n0 0.0001 0 0 1 1 1\n1",
    "age_samples": "2004 7 1 0 0 1 -1 -1 100 10 20 50 20\n2007 7 1 0 0 2 -1 -1 60 1 1 1 1\n"
    "2008 4 3 0 0 1 -1 -1 50 6 3 1 0\n-9999" + " 0" * 12,
    "size_at_age": "0",
    "environment": "0",
    "size_frequencies": "0",
    "tags": "0",
    "end": "0 0 999",
}
CONTROL = {
    "weights": "1",
    "structure": "1 1 4 1 1 0\n1 1 1 0",
    "blocks": "1 1 2006 2010",
    "generation": "1\n1 1 1 1 1",
    "M_option": "0",
    "growth": "1 1 4 -999 0 0 0 5 1 1 0 1",
    "M": free(0.1, 0.6, "-1.2 0.2 3"),
    "biology": fixed(1) * 12 + fixed(0.45),
    "seasonal": "0 " * 10,
    "curve": "3 0 0",
    "recruitment": free(8, 12) + free(0.2, 1, "0.8 0.1 2") + fixed(0.6),
    "regime": fixed(0) * 2,
    "deviations": "2 2001 2009 2\n1 -4 3 0 1 1990 1995 2008 2010 0.9 0 -5 5 0",
    "F": "0.3 -2001\n3 2.9 4",
    "initial_F": "",
    "q_setup": "1 1 0 0 0 1\n3 1 0 1 0 0\n-9999 0 0 0 0 0",
    "q": fixed(0) + free(-6, 2, "-3 0.5 6") + fixed(0.05),
    "size_patterns": "0 0 0 0\n" * 3,
    "age_patterns": "12 0 0 0\n15 0 0 1\n17 0 0 3",
    "trawl": free(0.5, 4) + fixed(1.5),
    "survey": fixed(-1000) + fixed(0) + free(-3, 3) + fixed(-0.2),
    "dirichlet": free(-5, 5, "0 1.8 6"),
    "varying": "",
    "two_dimensional": "0 0",
    "adjustments": "1 3 0.1\n5 1 0.5\n-9999 0 0",
    "lambdas": "3 1\n5 1 1 9 1\n5 1 3 0.5 1\n1 1 4 0 1\n-9999 0 0 0 0",
    "end": "0 999",
}
WEIGHTS = {
    "oldest": "4",
    "rows": "-1990 1 1 1 1 -2 9 0 0.3 0.9 1.4\n-1990 -1 1 1 1 -1 0.1 0.3 0.6 1 1.4\n"
    "-2005 1 1 1 1 1 0.2 0.4 0.7 1.1 1.5",
    "end": "-9999" + " 0" * 10,
}
FORECAST = {
    "benchmarks": "1 2 0.45 0.4\n" + "0 " * 10 + "1",
    "forecast": "1 4 1",
    "years": "-12345\n10 1 -1 0\n-9999 0 0 0",
    "rule": "2 0.4 0.1 0.9\n3 3 0 1 0",
    "allocation": "2020 0 0 0 0 1 2\n" + "-9999 -1\n" * 3,
    "catches": "2\n-9999 1 1 0\n999",
}


def write(folder, starter=None, data=None, control=None, weights=None, forecast=None):
    folder.mkdir(exist_ok=True)
    for name, parts, changes in (
        ("starter.ss", STARTER, starter),
        ("stock.DAT", DATA, data),
        ("stock.ctl", CONTROL, control),
        ("wtatage.ss", WEIGHTS, weights),
        ("forecast.ss", FORECAST, forecast),
    ):
        assert set(changes or ()) <= set(parts)
        text = "".join(
            f"{part} # 7 misleading words\n" for part in (parts | (changes or {})).values()
        )
        (folder / name).write_text("#C made up\n" + text)
    return folder
