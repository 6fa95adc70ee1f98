"""The made-up SS3 model with two sexes, a growth curve and lengths. Parts can be replaced."""

from bayesfish.importers.ss3.files.folder import read_folder
from support import ss3_folder as plain
from support.ss3_folder import fixed, free


def lines(*values):
    return "".join(fixed(value) for value in values)


def samples(*rows):
    return "\n".join([*rows, "-9999" + " 0" * (len(rows[0].split()) - 1)])


FEMALE = lines(15, 50, 0.4, 0.1, 0.08, 1e-5, 3, 35, -0.3, 1, 0)
MALE = lines(0, 0, 45, 0, 0.1, 0.08, 1e-5, 3)
DOME = free(20, 60) + fixed(-2) + free(0, 9) + free(0, 9) + lines(-999, -999)
DATA = {
    "sexes": "2",
    "lengths": "2 2 10 60\n1\n"
    + "-1 0.001 0 0 0 0 1\n" * 3
    + "4\n20 30 40 50\n"
    + samples("2004 7 1 3 0 50 1 5 9 2 2 6 7 1", "2008 4 3 0 0 30 4 5 3 1 0 0 0 0"),
    "age_rules": "-1 0.01 0 0 0 0 1\n" * 3 + "3",
    "age_samples": samples(
        "2004 7 1 3 0 1 -1 -1 100 1 2 5 2 1 3 4 1", "2008 4 3 1 0 2 30 38 9 1 5 2 1 0 0 0 0"
    ),
}
CONTROL = {
    "weights": "0",
    "growth": "1 0 4 -998 0 0 0 1 1 1 0 1",
    "biology": FEMALE + MALE + lines(1, 0.5),
    "size_patterns": "24 0 0 0\n15 0 0 1\n1 0 0 0",
    "age_patterns": "0 0 0 0\n" * 3,
    "trawl": DOME,
    "survey": free(10, 50) + fixed(8),
    "dirichlet": "",
}


def write(folder, data=None, control=None, **others):
    return plain.write(
        folder, data=DATA | (data or {}), control=CONTROL | (control or {}), **others
    )


def write_estimates(folder, deviations=(), changes=None):
    """A .par file with the control file's values, but for `changes` by (label, place)."""
    control, text = read_folder(folder).control, "# Number of parameters = 1\n"
    for label, each in control.sections.items():
        for i, line in enumerate(each, 1):
            text += f"# {label}[{i}]:\n{(changes or {}).get((label, i), line.value)}\n"
    given = dict(deviations)
    for label, era in (
        ("recdev_early", "early"),
        ("recdev2", "main"),
        ("Fcast_recruitments", "late"),
    ):
        years = getattr(control.recruitment, era).years
        text += f"# {label}:\n{' '.join(str(given.get(year, 0)) for year in years)}\n"
    for i, line in enumerate((x for x in control.lines if x.deviation_link), 1):
        first, last = line.deviation_years
        text += f"# parm_dev[{i}]:\n{'0.5 ' * (last - first + 1)}\n"
    (folder / "ss.par").write_text(text)
    return folder
