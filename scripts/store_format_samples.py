"""Store a small assessment and fit of each family, for tests/compatibility.

Run it when FORMAT_VERSION rises. It never replaces a sample. Given folders that hold assessments,
it stores those instead.
"""

import lzma
import shutil
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import bayesfish
from bayesfish.cli.commands.prepare import new
from bayesfish.files import write_csv
from bayesfish.importers.imported import toml_text
from bayesfish.inference.fitting import fit_assessment
from bayesfish.inputs.settings import FORMAT_VERSION

FOLDER = Path(__file__).parents[1] / "tests" / "compatibility" / f"format-{FORMAT_VERSION}"


def store(name: str) -> None:
    folder = FOLDER / Path(name).name
    if Path(name).is_dir():
        shutil.copytree(name, folder)
    else:
        new(name, folder)
    document = tomllib.loads((folder / "assessment.toml").read_text())
    document["sampler"] = {"chains": 2, "draws": 20, "tune": 100, "max_rounds": 1}
    document["forecast"] = document.get("forecast", {}) | {"years": 2}
    for key in ("alternative", "scenario"):
        if key in document:
            document[key] = document[key][:1]
    (folder / "assessment.toml").write_text(toml_text(document))

    fit = fit_assessment(bayesfish.load(folder))
    tree = fit.tree.copy()
    for group in ("prior", "prior_predictive"):
        tree[group] = tree[group].to_dataset().isel(draw=slice(20))
    replace(fit, tree=tree).save(path := folder / "fit.nc")
    (folder / "fit.nc.xz").write_bytes(lzma.compress(path.read_bytes()))
    path.unlink()
    write_csv(fit.summary(), folder / "summary.csv")
    write_csv(bayesfish.forecast(fit).table, folder / "forecast.csv")


if __name__ == "__main__":
    for example in sys.argv[1:] or ("whiting", "shrimp", "anchovy", "foodweb", "shrimp-ages"):
        store(example)
