"""A made-up stock in Lowestoft files, from a simulation that shares no code with bayesfish."""

import numpy as np


def write_table(path, years, ages, rows, layout=1):
    head = [
        "Made-up stock",
        "1 2",
        f"{years[0]} {years[-1]}",
        f"{ages[0]} {ages[-1]}",
        layout,
    ]
    body = [" ".join(f"{value:.8g}" for value in row) for row in np.atleast_2d(rows)]
    path.write_text("\n".join(map(str, [*head, *body])) + "\n")


def series_text(name, years, ages, timing, effort, rows):
    head = [
        name,
        f"{years[0]} {years[-1]}",
        f"1 1 {timing[0]} {timing[1]}",
        f"{ages[0]} {ages[-1]}",
    ]
    body = [" ".join(f"{value:.8g}" for value in [effort, *(effort * row)]) for row in rows]
    return "\n".join([*head, *body]) + "\n"


def write(folder, years=range(2001, 2021), ages=range(1, 6), noise=0.15, seed=0):
    """Give the true spawning biomass."""
    rng, years, ages = np.random.default_rng(seed), np.array(years), np.array(ages)
    count, span = len(years), (ages - ages[0]) / np.ptp(ages)
    weight, maturity, M = (
        0.1 + 2 * span,
        np.clip(2.5 * span - 0.3, 0, 1),
        0.2 + 0.3 * (1 - span) ** 3,
    )
    middle = np.linspace(0.2, 0.3, count)[:, None]
    F = 0.4 * np.exp(np.cumsum(rng.normal(0, 0.1, (count, 1)), axis=0))
    F = F / (1 + np.exp(-12 * (span - middle)))
    Z, N = F + M, np.zeros((count, len(ages)))
    N[0] = 1e5 * np.exp(Z[0] - np.cumsum(Z[0]))
    N[0, -1] /= 1 - np.exp(-Z[0, -1])
    N[:, 0] = 1e5 * rng.lognormal(0, 0.6, count)
    for y in range(count - 1):
        alive = N[y] * np.exp(-Z[y])
        N[y + 1, 1:] = alive[:-1]
        N[y + 1, -1] += alive[-1]

    def noisy(values):
        return values * rng.lognormal(0, noise, values.shape)

    folder.mkdir(exist_ok=True)
    write_table(folder / "cn.dat", years, ages, noisy(N * F / Z * (1 - np.exp(-Z))))
    write_table(folder / "cw.dat", years, ages, np.tile(1.1 * weight, (count, 1)))
    for name, row in (("sw", weight), ("mo", maturity), ("nm", M)):
        write_table(folder / f"{name}.dat", years, ages, row, layout=2)
    write_table(folder / "pf.dat", years, ages, 0.2, layout=3)
    write_table(folder / "pm.dat", years, ages, np.full((count, 1), 0.25), layout=5)
    spawners = (N * np.exp(-0.2 * F - 0.25 * M)) @ (weight * maturity)
    autumn = noisy(0.01 * N * np.exp(-0.75 * Z))[5:, :-1]
    (folder / "survey.dat").write_text(
        "Tuning data\n102\n"
        + series_text("Autumn trawl", years[5:], ages[:-1], (0.7, 0.8), 20, autumn)
        + series_text("Eggs", years[8:], [-1], (0, 0), 1, noisy(3 * spawners)[8:, None])
    )
    return spawners
