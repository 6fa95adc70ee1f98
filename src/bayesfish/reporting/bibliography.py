"""The works that the report's methods may cite."""

from collections.abc import Iterable

WORKS = {
    "Abril-Pla et al. 2023": (
        "Abril-Pla, O., Andreani, V., Carroll, C. and others. 2023. PyMC: a modern, and "
        "comprehensive probabilistic programming framework in Python. PeerJ Computer Science 9: "
        "e1516."
    ),
    "Christensen and Pauly 1992": (
        "Christensen, V. and Pauly, D. 1992. ECOPATH II: a software for balancing steady-state "
        "ecosystem models and calculating network characteristics. Ecological Modelling 61: "
        "169-185."
    ),
    "Dorn and Methot 1990": (
        "Dorn, M. W. and Methot, R. D. 1990. Status of the Pacific whiting resource in 1989 and "
        "recommendations to management in 1990. NOAA Technical Memorandum NMFS F/NWC-182."
    ),
    "Fox 1970": (
        "Fox, W. W. 1970. An exponential surplus-yield model for optimizing exploited fish "
        "populations. Transactions of the American Fisheries Society 99: 80-88."
    ),
    "Francis 1982": (
        "Francis, R. C. 1982. On the population and trophic dynamics of Pacific whiting, "
        "Merluccius productus. NWAFC Processed Report 82-07."
    ),
    "Hoffman and Gelman 2014": (
        "Hoffman, M. D. and Gelman, A. 2014. The No-U-Turn sampler: adaptively setting path "
        "lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15: 1593-1623."
    ),
    "Lorenzen 2000": (
        "Lorenzen, K. 2000. Allometry of natural mortality as a basis for assessing optimal "
        "release size in fish-stocking programmes. Canadian Journal of Fisheries and Aquatic "
        "Sciences 57: 2374-2381."
    ),
    "MacCall 1980": (
        "MacCall, A. D. 1980. Population models for the northern anchovy (Engraulis mordax). "
        "Rapports et Procès-verbaux des Réunions du Conseil International pour l'Exploration de "
        "la Mer 177: 292-306."
    ),
    "Maunder et al. 2018": (
        "Maunder, M. N. and others. 2018. The growth cessation model: a growth model for species "
        "showing a near cessation in growth with application to bigeye tuna (Thunnus obesus). "
        "Marine Biology 165: 76."
    ),
    "May et al. 1979": (
        "May, R. M., Beddington, J. R., Clark, C. W., Holt, S. J. and Laws, R. M. 1979. "
        "Management of multispecies fisheries. Science 205: 267-277."
    ),
    "Meng and Wong 1996": (
        "Meng, X.-L. and Wong, W. H. 1996. Simulating ratios of normalizing constants via a "
        "simple identity: a theoretical exploration. Statistica Sinica 6: 831-860."
    ),
    "Methot and Wetzel 2013": (
        "Methot, R. D. and Wetzel, C. R. 2013. Stock synthesis: a biological and statistical "
        "framework for fish stock assessment and fishery management. Fisheries Research 142: "
        "86-99."
    ),
    "Nielsen and Berg 2014": (
        "Nielsen, A. and Berg, C. W. 2014. Estimation of time-varying selectivity in stock "
        "assessments using state-space models. Fisheries Research 158: 96-101."
    ),
    "Pella and Tomlinson 1969": (
        "Pella, J. J. and Tomlinson, P. K. 1969. A generalized stock production model. "
        "Inter-American Tropical Tuna Commission Bulletin 13: 419-496."
    ),
    "Schaefer 1954": (
        "Schaefer, M. B. 1954. Some aspects of the dynamics of populations important to the "
        "management of the commercial marine fisheries. Inter-American Tropical Tuna Commission "
        "Bulletin 1: 27-56."
    ),
    "Stock and Miller 2021": (
        "Stock, B. C. and Miller, T. J. 2021. The Woods Hole Assessment Model (WHAM): a general "
        "state-space assessment framework that incorporates time- and age-varying processes via "
        "random effects and links to environmental covariates. Fisheries Research 240: 105967."
    ),
    "Taylor et al. 2013": (
        "Taylor, I. G., Gertseva, V., Methot, R. D. and Maunder, M. N. 2013. A stock-recruitment "
        "relationship based on pre-recruit survival, illustrated with application to spiny "
        "dogfish shark. Fisheries Research 142: 15-21."
    ),
    "Thorson et al. 2017": (
        "Thorson, J. T., Johnson, K. F., Methot, R. D. and Taylor, I. G. 2017. Model-based "
        "estimates of effective sample size in stock assessment models using the "
        "Dirichlet-multinomial distribution. Fisheries Research 192: 84-93."
    ),
    "Vehtari et al. 2021": (
        "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. 2021. "
        "Rank-normalization, folding, and localization: an improved R-hat for assessing "
        "convergence of MCMC. Bayesian Analysis 16: 667-718."
    ),
    "Walters et al. 1997": (
        "Walters, C., Christensen, V. and Pauly, D. 1997. Structuring dynamic models of exploited "
        "ecosystems from trophic mass-balance assessments. Reviews in Fish Biology and Fisheries "
        "7: 139-172."
    ),
}


def cited_in(passages: Iterable[str]) -> list[str]:
    """Citations stand in brackets, so a survey that is named after a paper cites nothing."""
    whole = " ".join(passages).replace(";", ")")
    return [work for citation, work in WORKS.items() if f"{citation})" in whole]
