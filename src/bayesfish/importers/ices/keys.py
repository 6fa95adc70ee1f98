"""The keys of SAM's configuration, by what an import does with them."""

# Each is read by the part of the import that it concerns, which refuses what it cannot follow.
FOLLOWED = (
    "minAge", "maxAge", "maxAgePlusGroup", "fbarRange",
    "keyLogFsta", "corFlag", "keyVarF", "noScaledYears", "keyScaledYears", "keyParScaledYA",
    "keyVarLogN", "stockRecruitmentModelCode", "constRecBreaks", "logNMeanAssumption",
    "recruitmentAutocorrelation",
    "keyLogFpar", "keyQpow", "keyBiomassTreat",
    "keyVarObs", "obsCorStruct", "keyCorObs", "fixVarToWeight", "predVarObsLink", "keyXtraSd",
)  # fmt: skip

NO_KEY = ("-1", "NA")
_BIOLOGY = {
    "StockWeight": "stock weights",
    "CatchWeight": "catch weights",
    "Mature": "maturity",
    "Mortality": "natural mortality",
}

# The values that switch a key off, what any other asks for, and what is done without it.
UNSUPPORTED: dict[str, tuple[tuple[str, ...], str, str]] = {
    "obsLikelihoodFlag": (("LN",), "logistic-normal errors", "they are lognormal"),
    **dict.fromkeys(
        ("keyLogFmu", "keyLogFrho"), (NO_KEY, "an F that returns to a mean", "it is a random walk")
    ),
    **{
        key: (off, "fishing by seasons", "F is even through the year")
        for key, off in (
            ("keyLogFseason", NO_KEY),
            ("seasonTimes", ("0", "1")),
            ("isFishingSeason", ("1",)),
        )
    },
    "fracMixF": (("0",), "heavy-tailed changes in F", "they are normal"),
    "fracMixN": (("0",), "heavy-tailed recruitment or survival", "they are lognormal"),
    "fracMixObs": (("0",), "heavy-tailed observation errors", "they are lognormal"),
    **{
        f"{name[0].lower()}{name[1:]}Model": (
            ("0",),
            f"a process model of {what}",
            "the table is taken as known",
        )
        for name, what in _BIOLOGY.items()
    },
}

# These change nothing, or only serve a key that is refused. A first year about estimated values
# (initState) has the same posterior as one with a flat prior.
NO_BEARING = (
    "initState",
    "keyVarLogP",
    "hockeyStickCurve",
    "seasonFirstYear",
    "seasonFixedEffect",
    *(f"key{name}{part}" for name in _BIOLOGY for part in ("Mean", "ObsVar")),
)
