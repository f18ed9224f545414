"""The works that a paragraph of methods may cite, by the words with which it cites them."""

REFERENCES = {
    "Beaumont et al. 2002": "Beaumont MA, Zhang W, Balding DJ (2002). Approximate Bayesian "
    "computation in population genetics. Genetics 162: 2025-2035.",
    "Beaumont et al. 2009": "Beaumont MA, Cornuet J-M, Marin J-M, Robert CP (2009). Adaptive "
    "approximate Bayesian computation. Biometrika 96: 983-990.",
    "Becheler et al. 2019": "Becheler A, Coron C, Dupas S (2019). The Quetzal Coalescence template "
    "library: a C++ programmers resource for integrating distributional, demographic and "
    "coalescent models. Molecular Ecology Resources 19: 788-793.",
    "Blum and François 2010": "Blum MGB, François O (2010). Non-linear regression models for "
    "approximate Bayesian computation. Statistics and Computing 20: 63-73.",
    "Blum et al. 2013": "Blum MGB, Nunes MA, Prangle D, Sisson SA (2013). A comparative review of "
    "dimension reduction methods in approximate Bayesian computation. Statistical Science 28: "
    "189-208.",
    "David et al. 2007": "David P, Pujol B, Viard F, Castella V, Goudet J (2007). Reliable selfing "
    "rate estimates from imperfect population genetic data. Molecular Ecology 16: 2474-2487.",
    "Gelman et al. 1996": "Gelman A, Meng X-L, Stern H (1996). Posterior predictive assessment of "
    "model fitness via realized discrepancies. Statistica Sinica 6: 733-807.",
    "Marjoram et al. 2003": "Marjoram P, Molitor J, Plagnol V, Tavaré S (2003). Markov chain Monte "
    "Carlo without likelihoods. Proceedings of the National Academy of Sciences 100: 15324-15328.",
    "McCullagh 2009": "McCullagh P (2009). Marginal likelihood for distance matrices. Statistica "
    "Sinica 19: 631-649.",
    "Pritchard et al. 1999": "Pritchard JK, Seielstad MT, Perez-Lezaun A, Feldman MW (1999). "
    "Population growth of human Y chromosomes: a study of Y chromosome microsatellites. Molecular "
    "Biology and Evolution 16: 1791-1798.",
    "Raynal et al. 2019": "Raynal L, Marin J-M, Pudlo P, Ribatet M, Robert CP, Estoup A (2019). "
    "ABC random forests for Bayesian parameter inference. Bioinformatics 35: 1720-1728.",
    "Rubin 1984": "Rubin DB (1984). Bayesianly justifiable and relevant frequency calculations for "
    "the applied statistician. Annals of Statistics 12: 1151-1172.",
    "Wegmann et al. 2009": "Wegmann D, Leuenberger C, Excoffier L (2009). Efficient approximate "
    "Bayesian computation coupled with Markov chain Monte Carlo without likelihood. Genetics 182: "
    "1207-1218.",
    "Wright 1946": "Wright S (1946). Isolation by distance under diverse systems of mating. "
    "Genetics 31: 39-59.",
}
