"""Coalescent likelihoods for quetzalpy, by importance sampling and by MCMC over genealogies."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
