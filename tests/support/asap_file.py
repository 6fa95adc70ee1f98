"""A made-up ASAP3 file that uses most of the format, and ASAP's model in plain loops.

Fleet 1 has blocks 1, 2, 1 and 3 in turn, and releases fish. Fleet 2 has blocks 2 and 1.
"""

from types import SimpleNamespace

import numpy as np

Y, A, FIRST = 12, 5, 2001
AGES, YEARS = np.arange(1, A + 1), FIRST + np.arange(Y)
FLEETS, INDICES = ["trawl", "line"], ["spring", "unused", "logbook", "winter"]
FORM_ROWS = {1: slice(0, A), 2: slice(A, A + 2), 3: slice(A + 2, A + 6)}


def _curve():
    """Rows of start value, phase, lambda and CV."""
    return np.array([
        [0.2, 1, 1, 0.5], [0.5, 2, 0, 1], [0.9, -1, 1, 0.1], [0.7, 1, 0, 0], [0.6, 3, 2, 0.8],
        [2.0, 1, 1, 0.4], [0.6, 1, 0, 1],
        [1.8, 1, 0, 1], [0.5, -1, 0, 1], [4.0, 1, 1, 0.3], [0.9, 2, 0.5, 0.4],
    ])  # fmt: skip


def stock():
    """The content of the file, in its order, with data near what its start values predict."""
    rng = np.random.default_rng(3)

    def about(level, *shape):
        return (level * np.exp(0.15 * rng.standard_normal(shape))).round(3)

    released = np.zeros((2, Y, A))
    released[0, 2:] = [0.8, 0.4, 0.1, 0.05, 0]
    index_data = np.zeros((4, Y, A + 4))
    index_data[:, :, 0], index_data[:, :, 2] = YEARS, about(0.25, 4, Y)
    index_data[:, :, -1] = rng.integers(20, 40, (4, Y))
    s = SimpleNamespace(
        sizes=[Y, FIRST, A, 2, 3, 4], M=about(0.3, Y, A), fecundity_option=0, spawning=0.3,
        maturity=np.tile([0.1, 0.5, 0.9, 1, 1], (Y, 1)), table_count=3,
        weights=about(0.3 * AGES, 3, Y, A), pointers=[1, 2, 2, 2, 1, 2, 3, 1],
        blocks=np.array([[1] * 3 + [2] * 3 + [1] * 3 + [3] * 3, [2] * 6 + [1] * 6]),
        block_forms=[1, 2, 3], block_rows=np.array([_curve()] * 3),
        fleet_first=[1, 2], fleet_last=[5, 4], F_ages=[3, 4], F_weighting=1, constants=0,
        release_mortality=[0.4, 0], catch=np.zeros((2, Y, A + 1)), discards=np.zeros((2, Y, A + 1)),
        released=released, total_unit=[2, 2, 1, 1], age_unit=[2, 2, 2, 1],
        index_pointers=[1, 1, 2, 3], month=[4.5, 6, -1, 0.5], link=[-1, -1, 1, -1],
        index_forms=[1, 1, 2, 2], index_first=[1, 1, 2, 2], index_last=[4, 5, 5, 4],
        fits_ages=[1, 1, 0, 1], used=[1, 0, 1, 1], index_rows=np.array([_curve()] * 4),
        index_data=index_data, phases=[1, 2, 3, 2, 1, 3, 1, 4],
        recruit_cv=np.array([0.6] * (Y - 2) + [0.3, 0.2]), index_lambda=[1, 1, 0.5, 2],
        catch_lambda=[1, 2], discard_lambda=[0.5, 0], catch_cv=about(0.1, Y, 2),
        discard_cv=about(0.3, Y, 2), catch_n=rng.integers(30, 60, (Y, 2)),
        discard_n=rng.integers(10, 20, (Y, 2)), F1_lambda=[1, 2], F1_cv=[0.5, 0.9],
        F_lambda=[1, 0.5], F_cv=[0.4, 0.6], N1_lambda=2, N1_cv=0.7, recruit_lambda=1.5,
        q_lambda=[1, 1, 2, 1], q_cv=[0.5, 1, 0.9, 0.7], walk_lambda=[1, 1, 2, 1],
        walk_cv=[0.05, 1, 0.1, 0.03], h_lambda=1, h_cv=0.2, scale_lambda=2, scale_cv=0.8,
        N1_flag=2, N1=[1000, 600, 350, 200, 250], F1=[0.3, 0.1], q=[0.02, 1, 0.005, 0.1],
        scale_is_R0=0, scale=2500, h=0.7, max_F=5, ignore=0, projects=1, directed=[1, 1],
        last_year=FIRST + Y + 3,
        projection=np.array([
            [2013, 900, 1, 150, 1], [2014, -1, 4, -99, 1], [2015, -1, 2, 0.35, 1],
            [2016, -1, 2, 0.35, 1],
        ]),
        mcmc=[0, 0, 1000, 200, 52305, 0, 2004, 2010, 1], check=-23456,
    )  # fmt: skip
    s.index_rows[0, 4, 2] = 0  # a penalty on an age that the index lacks bears on nothing else
    fitted = predictions(s, parameters(s, rng))
    for table, at_age, k in ((s.catch, fitted.kept, 0), (s.discards, fitted.dead, 1)):
        table[:, :, :A] = about(at_age, 2, Y, A)
        table[:, :, A] = about(np.array([fitted.totals[g, k] for g in range(2)]), 2, Y)
    index_data[:, :, 1] = about(fitted.index, 4, Y)
    index_data[:, :, 3:-1] = about(fitted.index_ages, 4, Y, A)
    index_data[0, :2, 1], index_data[3, -1, 1], index_data[3, 4, -1] = 0, -999, 0
    s.catch[1, 5, :A], s.catch_n[7, 0] = 0, 0
    return s


def write(s, folder, names=(*FLEETS, *INDICES)):
    lines = ["# ASAP VERSION 3.0"]
    for key, value in vars(s).items():
        rows = np.reshape(value, (-1, np.shape(value)[-1] if np.ndim(value) else 1))
        lines += [f"# {key}", *(" ".join(f"{x:.12g}" for x in row) for row in rows)]
    path = folder / "made-up.dat"
    path.write_text("\r\n".join([*lines, "# Names", *(f"#${name}" for name in names)]))
    return path


def parameters(s, rng):
    """Random values of everything that ASAP estimates."""

    def near(value, sd=0.1):
        return np.asarray(value) * np.exp(sd * rng.standard_normal(np.shape(value)))

    def curves(forms, tables):
        own = [rows[FORM_ROWS[form]] for form, rows in zip(forms, tables, strict=True)]
        return [np.where(rows[:, 1] > 0, near(rows[:, 0], 0.05), rows[:, 0]) for rows in own]

    deviations, q = rng.normal(0, 0.4, Y), near(np.ones((4, Y)), 0.03)
    q[0, :3] = q[3, -1] = q[:, 0] = 1  # steps lie between observations
    return SimpleNamespace(
        blocks=curves(s.block_forms, s.block_rows), surveys=curves(s.index_forms, s.index_rows),
        F=near(np.outer(s.F1, np.ones(Y))), N1=near(s.N1),
        deviations=deviations - deviations.mean(),
        q=near(s.q)[:, None] * q.cumprod(axis=1), scale=near(s.scale), h=near(s.h, 0.05),
    )  # fmt: skip


def selectivity(form, p):
    if form == 1:
        return p
    curve = 1 / (1 + np.exp((p[0] - AGES) / p[1]))
    if form == 3:
        curve = curve * (1 - 1 / (1 + np.exp((p[2] - AGES) / p[3])))
    return curve / curve.max()


def _within(first, last):
    return (first <= AGES) & (last >= AGES)


def predictions(s, p):
    by_block = [selectivity(*each) for each in zip(s.block_forms, p.blocks, strict=True)]
    selected = np.array(by_block)[s.blocks - 1]
    F_kept = p.F[:, :, None] * selected * (1 - s.released)
    F_dead = p.F[:, :, None] * selected * s.released * np.reshape(s.release_mortality, (2, 1, 1))
    Z = s.M + (F_kept + F_dead).sum(axis=0)
    fecundity = s.maturity * (1 if s.fecundity_option else s.weights[s.pointers[-2] - 1])
    alive = np.exp(-np.cumsum([0, *s.M[-1, :-1]]))
    alive[-1] /= 1 - np.exp(-s.M[-1, -1])
    per_recruit = alive @ (fecundity[-1] * np.exp(-s.spawning * s.M[-1]))
    R0 = p.scale if s.scale_is_R0 else p.scale / per_recruit

    def curve(S):
        return 4 * p.h * R0 * S / (R0 * per_recruit * (1 - p.h) + (5 * p.h - 1) * S)

    N, SSB, spawning = np.zeros((Y, A)), np.zeros(Y), np.exp(-s.spawning * Z) * fecundity
    N[0, 1:] = p.N1[1:]
    for y in range(Y):
        if y:
            survivors = N[y - 1] * np.exp(-Z[y - 1])
            N[y, 1:] = survivors[:-1]
            N[y, -1] += survivors[-1]
        N[y, 0] = curve(SSB[y - 1] if y else N[0] @ spawning[0]) * np.exp(p.deviations[y])
        SSB[y] = N[y] @ spawning[y]
    mean_N = N * (1 - np.exp(-Z)) / Z
    kept, dead = F_kept * mean_N, F_dead * mean_N
    totals = {
        (g, k): (fish[g] * s.weights[s.pointers[2 * g + k] - 1])
        @ _within(s.fleet_first[g], s.fleet_last[g])
        for g in range(2)
        for k, fish in enumerate((kept, dead))
    }
    index, index_ages = np.zeros((4, Y)), np.zeros((4, Y, A))
    for i in range(4):
        seen = mean_N if s.month[i] == -1 else N * np.exp(-Z * (s.month[i] - 1) / 12)
        own = selectivity(s.index_forms[i], p.surveys[i])
        seen = seen * (selected[s.link[i] - 1] if s.link[i] > 0 else own)
        by_unit = {2: seen, 1: seen * s.weights[s.index_pointers[i] - 1]}
        index[i] = p.q[i] * (by_unit[s.total_unit[i]] @ _within(s.index_first[i], s.index_last[i]))
        index_ages[i] = by_unit[s.age_unit[i]]
    return SimpleNamespace(
        N=N, SSB=SSB, R0=R0, next_recruits=curve(SSB[-1]), F=Z - s.M, kept=kept, dead=dead,
        totals=totals, index=index, index_ages=index_ages,
    )  # fmt: skip


def objective(s, p):
    """Without constants, and without age 1 in the penalty on first-year numbers."""
    x = predictions(s, p)

    def lognormal(weight, seen, fitted, cv):
        return weight * np.sum(0.5 * np.log(seen / fitted) ** 2 / np.log(1 + np.square(cv)))

    def multinomial(n, seen, fitted, ages):
        seen, fitted = seen[ages], fitted[ages]
        if not (seen.sum() and fitted.sum()):
            return 0.0
        return -n * (seen / seen.sum()) @ np.log(np.maximum(fitted / fitted.sum(), 1e-15))

    def penalties(form, rows, values):
        pairs = zip(rows[FORM_ROWS[form]], values, strict=True)
        return sum(lognormal(r[2], v, r[0], r[3] or 100) for r, v in pairs if r[1] > 0)

    total = lognormal(s.recruit_lambda, np.exp(p.deviations), 1, s.recruit_cv)
    total += lognormal(s.N1_lambda, p.N1[1:], s.N1[1:], s.N1_cv)
    total += lognormal(s.h_lambda, p.h, s.h, s.h_cv)
    total += lognormal(s.scale_lambda, p.scale, s.scale, s.scale_cv)
    total += sum(map(penalties, s.block_forms, s.block_rows, p.blocks))
    for g in range(2):
        total += lognormal(s.F1_lambda[g], p.F[g, 0], s.F1[g], s.F1_cv[g])
        total += lognormal(s.F_lambda[g], p.F[g, 1:], p.F[g, :-1], s.F_cv[g])
        ages = _within(s.fleet_first[g], s.fleet_last[g])
        for y in range(Y):
            kept, dead = s.catch[g, y], s.discards[g, y]
            total += lognormal(s.catch_lambda[g], kept[A], x.totals[g, 0][y], s.catch_cv[y, g])
            total += multinomial(s.catch_n[y, g], kept[:A], x.kept[g, y], ages)
            if dead[A]:
                weight, cv = s.discard_lambda[g], s.discard_cv[y, g]
                total += lognormal(weight, dead[A], x.totals[g, 1][y], cv)
                total += multinomial(s.discard_n[y, g], dead[:A], x.dead[g, y], ages)
    for i in np.flatnonzero(s.used):
        seen = np.flatnonzero(s.index_data[i, :, 1] > 0)
        rows, q = s.index_data[i, seen], p.q[i, seen]
        total += lognormal(s.index_lambda[i], rows[:, 1], x.index[i, seen], rows[:, 2])
        total += lognormal(s.q_lambda[i], q[0], s.q[i], s.q_cv[i])
        total += lognormal(s.walk_lambda[i], q[1:], q[:-1], s.walk_cv[i])
        if s.link[i] < 0:
            total += penalties(s.index_forms[i], s.index_rows[i], p.surveys[i])
        ages = _within(s.index_first[i], s.index_last[i])
        for row, fitted in zip(rows, x.index_ages[i, seen], strict=True):
            total += s.fits_ages[i] * multinomial(row[-1], row[3:-1], fitted, ages)
    return total
