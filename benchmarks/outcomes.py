"""Designs of counts, events and other responses of a GLM."""

import numpy as np
import pandas as pd
from designs import ar
from scipy.special import expit
from statsmodels.genmod import families
from statsmodels.genmod.families import Binomial, Poisson, links

#: The rows, the slope and the regressor's autocorrelation.
EVENTS = {
    "spells": (300, -0.8, 0.85),
    "long-spells": (400, -0.8, 0.9),
    "sharp": (200, 3, 0),
    "rare": (400, 0.3, 0),
    "overdispersed": (300, 0.3, 0.5),
    "latent": (500, 0.2, 0.6),
}
SERIES = (
    *("poisson", "rate", "negative-binomial", "latent", "lagged-counts", "trials"),
    *("events", "gamma", "inverse-gaussian", "tweedie", "gaussian"),
)


def events(name, rng):
    """Give the data, their family and the constant slope."""
    nobs, slope, memory = EVENTS[name]
    x, family = ar(memory, rng, nobs), Poisson()
    if "spells" in name:
        level, persistence = (-1, 0.8) if name == "spells" else (-1.2, 0.9)
        y, family = level + slope * x + ar(persistence, rng, nobs) > 0, Binomial(links.Probit())
    elif name == "sharp":
        y, family = slope * x + rng.logistic(size=nobs) > 0, Binomial()
    elif name == "overdispersed":
        y = rng.poisson(10 * np.exp(slope * x) * rng.exponential(size=nobs))
    else:
        y = rng.poisson(
            np.exp(slope * x + (-3.5 if name == "rare" else 3 + 0.4 * ar(0.8, rng, nobs)))
        )
    return pd.DataFrame({"y": 1 * y, "x": x}), family, slope


def outbreak(rng):
    """Give 300 overdispersed counts with one outbreak, and their baseline."""
    x, mean = ar(0.5, rng, 300), 3 + 200 * np.exp(-(((np.arange(300) - 180) / 9) ** 2))
    y = rng.poisson(mean * np.exp(0.2 * x) * rng.gamma(20, 1 / 20, 300))
    return pd.DataFrame({"y": y, "x": x}), mean


def series(name, rng, nobs=205):
    """Give data whose level and slope move, with the formula and the options that fit them."""
    t, x, size = np.arange(nobs) / nobs, ar(0.5, rng, nobs), rng.integers(5, 200, nobs)
    linear = 0.5 * np.sin(2 * np.pi * t) + (0.2 + 0.3 * t) * x
    mean, data, formula = np.exp(linear), pd.DataFrame({"x": x, "size": size}), "y ~ tv(1, x)"
    model, fitting = {"family": Poisson()}, {}
    if name == "poisson":
        y, model["exposure"] = rng.poisson(size * mean / 5), "size"
    elif name == "rate":
        y, model["var_weights"] = rng.poisson(size * mean / 5) / size, "size"
    elif name == "negative-binomial":
        y, fitting = rng.poisson(20 * mean * rng.gamma(2, 0.5, nobs)), {"alpha": "estimate"}
        model["family"] = families.NegativeBinomial(alpha=1)
    elif name == "latent":
        y = rng.poisson(30 * mean * np.exp(0.5 * ar(0.9, rng, nobs)))
    elif name == "lagged-counts":
        y, formula = [10], "y ~ np.log1p(lag(y)) + tv(1, x)"
        for own in mean[1:]:
            y.append(rng.poisson(3 * own * (1 + y[-1]) ** 0.6))
    elif name == "trials":
        y = rng.binomial(size, expit(linear + 0.2 * rng.normal(size=nobs)))
        formula = "y + misses ~ tv(1, x)"
        data["misses"], model["family"] = size - y, Binomial()
    elif name == "events":
        y, model["family"] = rng.binomial(1, expit(2 * linear - 2)), Binomial()
    elif name == "gamma":
        y = mean * rng.gamma(size / 20, 20 / size)
        model = {"family": families.Gamma(links.Log()), "var_weights": "size"}
    elif name == "inverse-gaussian":
        y, model["family"] = rng.wald(mean, 4), families.InverseGaussian(links.Log())
    elif name == "tweedie":
        y = rng.gamma(rng.poisson(2 * mean**0.5), mean**0.5 / 2)
        model["family"] = families.Tweedie(var_power=1.5)
    else:
        y, model["family"] = linear + rng.normal(size=nobs), families.Gaussian()
    return data.assign(y=y), formula, model, fitting
