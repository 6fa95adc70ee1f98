"""A small assessment on disk, for tests of the commands, the files and the report."""

from bayesfish.importers.imported import write_assessment
from bayesfish.inputs.document import overridden
from support import QUICK, age_stock


def write(folder, changes=None):
    """Write assessment.toml and its tables, with a sampler too brief to converge."""
    assessment = age_stock.simulated().assessment
    tables = age_stock.tables()
    tables["survey.csv"] = assessment.tables["index.survey.values"].frame.rename(
        columns={"value": "biomass"}
    )[["year", "biomass"]]
    ages = assessment.tables["composition.trawl.values"].frame
    tables["ages.csv"] = ages.assign(of="trawl", count=ages["value"])[
        ["of", "year", "age", "count"]
    ]
    document = age_stock.document()
    document |= {key: document[key][:1] for key in ("index", "composition")}
    document["population"] |= {"initial_ages": "unfished", "recruitment": "mean"}
    document["fleet"] = [document["fleet"][0], document["fleet"][2]]
    folder.mkdir(parents=True, exist_ok=True)
    write_assessment(folder, overridden(document, QUICK | (changes or {})), tables)
    return folder / "assessment.toml"
