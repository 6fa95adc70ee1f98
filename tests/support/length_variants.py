"""Changes to the made-up length stocks that between them use every key of the equations."""

import numpy as np

from bayesfish.inputs.document import overridden
from support.length_stock import bell, full_parts, simple_parts, table

YEARS, SEXES = range(2001, 2011), ["female", "male"]
SOME = [2001, 2004, 2010]


def at(name):
    return {"file": name}


def block(first, last, name="late"):
    return {"name": name, "years": [first, last]}


def _variant(parts, changes, tables):
    document = overridden(parts[0], changes)
    return document, {x: y for x, y in (parts[1] | tables).items() if repr(at(x)) in repr(document)}


def _simple(changes, **tables):
    """With a survey in each half of the year, which sees the lengths of both."""
    base = {
        "population.ages": [0, 7],
        "priors.R0": 9000.0,
        "index": [
            {"name": name, "values": at("survey"), "log_sd": 0.2, "timing": timing}
            for name, timing in (("spring", 0.3), ("autumn", 0.8))
        ],
    }
    survey = table(lambda x: 900.0 - 20 * (x.year - 2000), year=[*SOME, 2011])
    document, frames = simple_parts(YEARS)
    return _variant((overridden(document, base), frames), changes, {"survey": survey} | tables)


def _full(changes, **tables):
    return _variant(full_parts(), changes, tables)


def _priors(**values):
    return {f"priors.{name}": value for name, value in values.items()}


def _population(**values):
    return {f"population.{name}": value for name, value in values.items()}


def _growth(**values):
    return {f"growth.{name}": value for name, value in values.items()}


def richards():
    changes = _growth(form="richards", young_age=1.5, old_age=5, spread="sd", added_sd=0.3)
    changes |= _growth(plus_group="line", plus_group_Z=0.3, steps=4)
    changes |= _population(M_lorenzen_ages=[2, 4], platoons=[0.2, 0.5, 0.3], maturity="age")
    changes |= _population(recruitment="ricker", eggs="weight_quadratic", spawning_time=0.3)
    changes |= _population(F_ages=[2, 5], summary_age=2, first_mature_age=2, added_spawners=90.0)
    changes |= _priors(Linf={}, length_old=47.0, growth_shape=1.4, maturity_at50=2.5)
    changes |= _priors(eggs_a=0.8, eggs_b=0.3, female_share=0.45, length_young=20.0)
    return _simple(changes | {"fleet.net.initial_F": True})


def cessation():
    changes = _growth(form="cessation", young_age=0.5, spread_follows="age", plus_group="oldest")
    changes |= _growth(bins=[3, 6, 10, 15, 20, 26, 32, 38, 45, 52, 60, 68])
    changes |= _population(harvest="mid_season", max_F=0.9, recruitment="mean", eggs="weight_power")
    changes |= _population(maturity_at_length=list(np.linspace(0, 1, 12)), initial_recruits="R0")
    changes |= _priors(K=14.0, growth_shape=1.2, maturity_at50={}, eggs_a=0.7, eggs_b=1.2)
    changes |= _priors(length_young=9.0)
    dome = {"form": "double_normal", "first_level": True, "start": 12.0, "level_after": 56.0}
    return _simple(changes | {"fleet.net.length_selectivity": dome, "fleet.net.initial_F": True})


def varying_cessation():
    varying = {"K": {"blocks": [block(2004, 2007)]}, "cohort_growth": {"deviations": "independent"}}
    return _variant(cessation(), {"time_varying": varying}, {})


def offspring():
    changes = _population(recruitment="survival", eggs="length_linear", initial_recruits="curve")
    changes |= _priors(eggs_a=2.0, eggs_b=0.3, survival_gain=0.7, survival_shape=1.6, steepness={})
    return _simple(changes | {"fleet.net.initial_F": True})


def varying_richards():
    varying = {
        "length_old": {"blocks": [block(2004, 2010)], "last_block_stays": False},
        "length_young": {"blocks": [block(2005, 2006)]},
    }
    return _variant(richards(), {"time_varying": varying, "growth.young_length_of": "year"}, {})


def varying_growth():
    changes = _growth(young_age=1.3, old_age=6) | _priors(Linf={}, length_old=50.0)
    changes |= _priors(length_young=18.0, length_old_late=35.5)
    changes["time_varying"] = {
        "K": {"deviations": "random_walk"},
        "length_young": {"blocks": [block(2003, 2005)]},
        "length_old": {"blocks": [block(2007, 2010)], "deviations": "independent"},
        "cohort_growth": {"deviations": "independent"},
        "weight_a": {"trend": True},
        "spread_old": {"blocks": [block(2004, 2004)]},
    }
    changes |= _population(M_lorenzen_ages=[3, 3], settlement=[{"time": 0.4}])
    return _simple(changes | _priors(weight_a_trend_end=1.2e-5))


def varying_t0():
    varying = {"K": {"blocks": [block(2004, 2007)]}, "t0": {"blocks": [block(2002, 2005)]}}
    changes = _growth(plus_group="oldest") | _priors(t0=-0.6, t0_late=-0.9)
    return _simple(changes | {"time_varying": varying})


def links():
    """Every way for a parameter to vary, to be scaled, or to follow another."""
    sea = {"name": "sea", "values": at("sea"), "lag": 1}
    raw = sea | {"name": "raw", "standardise": False, "link": "identity", "lag": 0}
    steps = [block(2003, 2005, "early"), block(2006, 2010)]
    varying = {
        "log_M": {"covariate": [sea]},
        "R0": {"blocks": [block(2005, 2008)]},
        "steepness": {"blocks": [block(2003, 2006)]},
        "regime": {"covariate": [raw]},
        "q_spring": {"blocks": steps, "blocks_accumulate": True, "deviations": "ar1"},
        "maturity_at50": {"trend": True, "blocks": [block(2008, 2009)], "block_link": "log"},
        "lsel_net_at50": {
            "deviations": "independent",
            "deviation_link": "logit",
            "bounds": [5, 70],
        },
        "lsel_autumn_at50_difference": {"blocks": [block(2004, 2010)]},
        "reported_share_net": {"blocks": [block(2001, 2003)]},
    }
    relative = {
        "M_male": {"to": "M", "by": "log_ratio"},
        "lsel_autumn_at50": {"to": "lsel_net_at50", "by": "difference"},
        "lsel_autumn_width": {"to": "lsel_spring_width"},
        "ret_net_top": {"to": "female_share", "by": "logit_difference"},
    }
    changes = _priors(M={}, log_M=-1.1, logit_female_share=0.3, Linf_male=52.0, weight_b_male=2.9)
    changes |= _priors(
        initial_regime=-0.3, recruitment_autocorrelation=0.4, eggs_a=0.1, eggs_b=0.02
    )
    changes |= _priors(maturity_at50_trend_end=27.0, ret_net_top_logit_difference=2.0)
    changes |= _population(sexes=2, initial_ages="estimated", eggs="length_linear")
    changes |= _population(year_classes=[{"years": [2005, 2006], "held": True}])
    changes |= {"time_varying": varying, "relative": relative, "fleet.net.retention.by": "length"}
    return _simple(changes, sea=table(lambda x: np.sin(x.year), year=range(2000, 2012)))


def known_tables():
    ages = range(8)
    changes = _population(natural_mortality=at("M"), weight=at("W"), maturity=at("mature"), sexes=2)
    changes |= _population(
        known_deviations=at("d"), known_recruits=at("R"), bias_correction=at("b")
    )
    changes |= _population(sigma_R_multiplier=at("wider"), initial_ages="estimated")
    changes |= _population(deviations_sum_to_zero=[2001, 2007])
    prior = {"dist": "lognormal", "median": 5000.0, "log_sd": 0.3, "reason": "A survey."}
    changes |= _population(year_classes=[{"years": [2008, 2008], "prior": prior}])
    changes |= _priors(M={}, maturity_at50={}, eggs_a=-0.1, eggs_b=0.9)
    changes |= {"fleet.net.weight": at("W"), "index.autumn.weight": list(np.linspace(0.1, 2, 8))}
    return _simple(
        changes | _population(eggs="weight_linear"),
        M=table(
            lambda x: 0.6 - 0.04 * x.age + 0.1 * (x.sex == "male") + 0.1 * (x.year > 2001),
            year=[2001, 2006], sex=SEXES, age=ages,
        ),
        W=table(lambda x: (0.05 + 0.2 * x.age) * (x.year - 1990) / 12, year=[1999, 2003], age=ages),
        mature=table(lambda x: np.minimum(x.age / 5, 1), age=ages),
        d=table(0.4, year=[1994, 1998, 2003]),
        R=table(4000.0, year=[1999, 2005]),
        b=table(0.6, year=[1997, 1998, 2002, 2003]),
        wider=table(1.7, year=[2004]),
    )  # fmt: skip


def indices():
    def index(name, **keys):
        return {"name": name, "values": at("survey")} | keys

    dome = {"form": "double_normal", "last_level": True}
    hump = {"form": "double_logistic", "scaled_over": [1, 5]}
    entries = [
        index("count", measure="numbers", cv=0.4, expects="mean", timing=at("timing")),
        index("dome", selectivity=dome),
        index("whole", timing=[0, 1], sd=at("sd"), extra_sd_adds_to="sd", selectivity=hump),
        index("float", floating_q=True, log_sd=at("log_sd"), expects="mean", power=True),
        index("normal", floating_q=True, sd=at("sd"), degrees_of_freedom=4),
        index("pooled", pooling=at("pooling"), log_sd=0.2, length_selectivity={"same_as": "net"}),
        index("part", length_selectivity={"same_as": "float", "within": [20, 50]}),
        *(
            index(x, measure=x, log_sd=0.3)
            for x in ("spawning_biomass", "depletion", "recruitment", "recruitment_deviation")
        ),
    ]  # fmt: skip
    changes = _population(fecundity=list(np.linspace(0, 2, 8)), first_mature_age=3) | _priors(
        maturity_at50={}
    )
    changes |= {"fleet.net.F": "estimated", "fleet.net.catch_log_sd": 0.1}
    years = [*SOME, 2011]
    return _simple(
        changes | {"index": entries} | _priors(reported_share_net=0.8),
        timing=table([0.0, 0.49, 1.0, 0.5], year=years),
        sd=table([50.0, 90.0, 70.0, 200.0], year=years),
        log_sd=table([0.1, 0.5, 0.3, 0.2], year=years),
        pooling=table([1.0, 3.0], year=[2004], from_year=[2003, 2005]).assign(
            from_timing=[0.1, 0.9]
        ),
    )


def curves():
    """The other forms of selectivity."""
    forms = {
        "steps": {"points": [10, 30, 50], "scaled_over": [20, 60]},
        "line": {"points": [10, 25, 50], "own_curve": "male"},
        "spline": {"points": [10, 25, 40, 55], "level_after": 54.0},
        "logits": {"points": [10, 25, 50]},
        "exponential_logistic": {},
        "double_normal_free_end": {"last_level": True, "own_curve": "male"},
    }
    entries = [
        {"name": x, "values": at("survey"), "length_selectivity": {"form": x} | keys}
        for x, keys in forms.items()
    ]
    entries[0] |= {"floating_q": "mean", "log_sd": at("log_sd")}
    entries.append({"name": "both", "values": at("survey"), "measure": "spawning_times_deviation"})
    changes = _priors(lsel_line_height_male=0.6, lsel_double_normal_free_end_height_male=0.7)
    errors = table([0.1, 0.5, 0.3, 0.2], year=[*SOME, 2011])
    return _simple(changes | {"index": entries, "population.sexes": 2}, log_sd=errors)


def samples():
    def entry(name, **keys):
        return {"name": name, "of": "net"} | keys

    both = table(bell("length", 36, 9), year=SOME, sex=SEXES, length=range(9, 66, 7))
    both = both[(both.year < 2010) | (both.sex == "male")]
    sorting = {"form": "dome", "discard_mortality": "logistic"}
    changes = {
        "fleet.net.retention": sorting,
        "fleet.net.catch_is": "dead",
        "fleet.net.length_selectivity": {"own_curve": "female"},
        "index.spring.retention": {"by": "age"},
        "index.autumn.retention": {"same_as": "net"},
        "ageing": [{"name": "lab", "sd": at("read"), "bias": 0.2}, {"name": "ship", "from_age": 2}],
        "composition": [
            entry("few", lengths=at("both"), smaller="drop", counted_in="weight", part="discards"),
            entry("folded", lengths=at("both"), tail_share=0.06, pooled_last_bins=2, floor=0.01),
            entry("unsexed", lengths=at("both"), unsexed_first_bins=3, tail_share=0.001),
            entry("apart", lengths=at("both"), sexes="apart", of="spring", part="landings"),
            entry("boxes", weights=at("boxes"), smaller="drop", counted_in="weight", timing=0.1),
            entry("pooled", values=at("ages"), pooling=at("pooling"), sample_size=at("sizes")),
            entry("ranges", values=at("key"), length_to=at("to"), ageing="lab", emphasis=0.5),
            entry("bins", values=at("key"), ageing="ship", of="autumn"),
        ],
        "discards": [
            entry(x, values=at("thrown"), measure=x, sd=0.1, pooling=at("pooling"))
            for x in ("weight", "share", "share_of_numbers")
        ],
        "mean_size": [
            entry("long", values=at("long"), measure="length", log_sd=0.1, pooling=at("pooling"))
        ],
        "size_at_age": [
            entry("heavy", values=at("heavy"), measure="weight", sample_size=7, ages=[1, 3, 5]),
            entry("old", values=at("heavy"), sample_size=7, part="landings", pooling=at("pooling")),
        ],
    }  # fmt: skip
    changes |= _population(sexes=2) | _priors(Linf_male=50.0, weight_a_male=1.2e-5)
    changes |= _priors(
        ret_net_male_shift=2.0, ret_net_fall_male_shift=-3.0, dmort_net_male_shift=4.0
    )
    changes |= _priors(lsel_net_height_female=0.8, ageing_ship_bias_young=0.1)
    changes |= _priors(
        ageing_ship_bias_old=-0.6, ageing_ship_bias_bend=0.4, ageing_ship_sd_bend=-0.3
    )
    return _simple(
        changes,
        both=both,
        boxes=table(bell("weight", 0.6, 0.5), year=SOME, weight=[0.1, 0.4, 0.9, 1.5]),
        ages=table(bell("age", 3, 2), year=SOME, sample=[1, 2], age=[1, 2, 4, 6]),
        sizes=table(lambda x: 7.5 * x["sample"], year=SOME, sample=[1, 2]),
        key=table(bell("age", 3, 2), year=SOME, length=[28, 32], age=range(1, 7)),
        to=table(lambda x: 2.0 * x.length - 24, year=SOME, length=[28, 32]),
        read=table(lambda x: (x.age + x.year - 1999) / 10, year=[2001, 2004], age=range(8)),
        thrown=table(0.3, year=SOME),
        long=table(40.0, year=SOME),
        heavy=table(lambda x: 0.3 * x.age, year=SOME, age=[1, 3, 5]),
        pooling=table([1.0, 3.0], year=[2004], from_year=[2003, 2005]),
    )  # fmt: skip


def patterns():
    """Two patterns, whose recruits' shares and movement vary."""
    settlement = [{"time": 0.5}, {"time": 0.5, "area": 2}, {"time": 1.6, "area": 2, "pattern": 2}]
    settlement += [{"time": 1.25, "age": 0}, {"time": 0.75, "age": 1, "pattern": 2}]
    changes = _population(patterns=2, settlement=settlement, recruit_shares="factors")
    changes |= _population(first_moving_age=2, spawning_time=0.45) | _growth(steps=4)
    changes |= _population(first_mature_age=0, mortality_before_spawning=0.6)
    changes |= {"time_varying.cohort_growth": {"deviations": "independent"}}
    changes |= {"population.movement.2.pattern": 2}
    changes |= _priors(
        length_old_pattern2=42.0, M_2_male_pattern2=0.45, maturity_at50_pattern2=28.0
    )
    changes |= _priors(lsel_trawl_height_male=0.7, female_share_pattern2=0.6)
    for name in ("recruit_share_area2", "move_1_old", "M_1", "K"):
        changes[f"time_varying.{name}"] = {"blocks": [block(2004, 2007)]}
    return _full(changes | {"priors.log_R0": 10.0})


def both_seasons():
    """Data of each season, which must not be taken for those of another."""
    changes = {"fleet.trawl.F": "estimated", "fleet.trawl.catch_log_sd": at("errors")}
    changes |= {"fleet.line.catch_log_sd": at("errors"), "fleet.line.catch": at("trawl")}
    changes |= {"fleet.trawl.initial_F": True, "priors.log_R0": 10.0}
    some = {"year": [2004, 2009], "season": [1, 2]}
    sizes = table(lambda x: 18.0 + 6 * x.age + x.season, **some, sex=SEXES, age=[2, 4])
    return _full(
        changes,
        errors=table(lambda x: 0.01 * (x.year - 2000) * x.season, year=YEARS, season=[1, 2]),
        initial=table([20.0, 35.0], year=[2001], season=[1, 2]),
        sizes=sizes[(sizes.year > 2004) | (sizes.sex == "male")],
        discards=table([0.1, 0.2, 0.3, 0.4], **some),
        lengths=table(bell("length", 36, 9), **some, sex=SEXES, length=range(12, 60, 8)),
    )


def mid_season():
    return _full(_population(harvest="mid_season", max_F=0.9))


VARIANTS = {
    "simple": simple_parts,
    "full": full_parts,
    **{
        each.__name__: each
        for each in (
            richards, cessation, varying_growth, varying_t0, links, known_tables, indices, samples,
            patterns, curves, both_seasons, mid_season, varying_cessation, varying_richards,
            offspring,
        )
    },
}  # fmt: skip
