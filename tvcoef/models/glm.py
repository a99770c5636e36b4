"""The time-varying generalised linear model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from tvcoef._options import checked, warn
from tvcoef.data.arrays import regression_sample
from tvcoef.data.sample import Sample
from tvcoef.exceptions import TVCoefWarning
from tvcoef.models.base import SeriesModel, formula_sample
from tvcoef.models.estimation import Options
from tvcoef.models.families import UNLOGGED, FamilyEstimator
from tvcoef.results.equation.base import labelled_of
from tvcoef.results.equation.faults import faults
from tvcoef.results.equation.glm import TVGLMResults, TVGLMResultsWrapper


class _NotConvergedWarning(TVCoefWarning, ConvergenceWarning):
    """The iterations of a GLM did not come to rest."""


class TVGLM(SeriesModel):
    """A generalised linear model whose coefficients may change smoothly over time.

    Inference allows for overdispersion and serial dependence, with nothing to set.

    Parameters
    ----------
    endog : array_like
        The response. For a binomial family it may be two columns: the successes
        and the failures.
    exog, varying, time, missing
        As for `TVOLS`.
    family : statsmodels family
        Such as ``statsmodels.api.families.Poisson()``, with its link.
    offset, exposure, var_weights : array_like, optional
        As in statsmodels' ``GLM``.

    See Also
    --------
    tvglm : The same model from a formula.
    """

    _results_class = TVGLMResults
    _wrapper_class = TVGLMResultsWrapper
    _estimator: FamilyEstimator

    @checked
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        family: Any,
        offset: Any = None,
        exposure: Any = None,
        var_weights: Any = None,
        varying: Any = None,
        time: Any = None,
        missing: str = "raise",
    ) -> None:
        self._estimator = FamilyEstimator(family)
        extras = {"offset": offset, "exposure": exposure, "weights": var_weights}
        if self._estimator.law.has_trials and np.shape(endog)[1:] == (2,):
            is_frame = isinstance(endog, pd.DataFrame)
            endog, extras["failures"] = (
                endog.iloc[:, j] if is_frame else np.asarray(endog)[:, j] for j in (0, 1)
            )
        self._attach(regression_sample(endog, exog, varying, time, missing, **extras))

    @classmethod
    @checked
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        family: Any,
        offset: Any = None,
        exposure: Any = None,
        var_weights: Any = None,
        time: Any = None,
        subset: Any = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> "TVGLM":
        """Create a time-varying GLM from a formula and a table.

        Parameters
        ----------
        formula, data, time, subset, missing, eval_env
            As for `tvols`. Binomial counts are written ``"successes + failures ~ ..."``.
        family : statsmodels family
            Such as ``statsmodels.api.families.Poisson()``, with its link.
        offset, exposure, var_weights : str or array_like, optional
            As in statsmodels' ``GLM``: columns of the data, or arrays.

        Returns
        -------
        TVGLM
            The model, ready to fit.

        Examples
        --------
        >>> from statsmodels.genmod.families import Binomial
        >>> data = tvcoef.datasets.us_macro.load_pandas().data
        >>> model = tvcoef.tvglm("I(unemp > 6) ~ tv(1, infl)", data, family=Binomial())
        >>> model.varying
        ['Intercept', 'infl']
        """
        estimator = FamilyEstimator(family)
        extras = {"offset": offset, "exposure": exposure, "weights": var_weights}
        counts = estimator.law.has_trials
        sample = formula_sample(formula, data, time, subset, missing, eval_env, extras, counts)
        return cls._of(sample, estimator)

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link."""
        return self._estimator.family

    @checked
    def fit(
        self,
        *,
        smoother: str = "penalized",
        df: Mapping[str, float] | float | None = None,
        gls: bool = False,
        noise: str | None = None,
        alpha: str | None = None,
        breaks: Any = None,
    ) -> TVGLMResultsWrapper:
        """Estimate the paths and the constants by penalised quasi-likelihood.

        Parameters
        ----------
        smoother : {"penalized"}
            The only smoother of a GLM.
        df, gls
            As for `TVOLS.fit`.
        noise : {"correlated", "independent"}, optional
            Whether slow swings may be noise, or all belong to the paths. By default the
            paths of counts follow them, so as to show outbreaks and seasons. For yes-or-no
            events and for measurements they may be noise, unless the response is lagged.
        alpha : {"estimate"}, optional
            Estimate the alpha of a negative binomial; the results' `family` then has it. By
            default the family's own is used, which statsmodels sets to 1 if none is given.
        breaks : list or dict, optional
            The dates at which paths jump, as for `TVOLS.fit`. They cannot be searched for.

        Returns
        -------
        TVGLMResults
        """
        return self._fit(
            Options(smoother, df=df, gls=gls, noise=noise, alpha=alpha, breaks=breaks)
        )

    def _attach(self, sample: Sample) -> None:
        self._estimator.check(sample)
        super()._attach(sample)

    def _warn(self, results: Any) -> None:
        kind = TVCoefWarning if results.converged else _NotConvergedWarning
        for fault in faults(labelled_of(results)):
            warn(kind(fault))
        if self._estimator.is_unlogged(self._sample):
            warn(TVCoefWarning(f"The offset fits far worse than its logarithm. {UNLOGGED}"))


tvglm = TVGLM.from_formula
