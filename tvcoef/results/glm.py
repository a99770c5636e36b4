"""The results of a generalised linear model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tvcoef._options import checked, is_number, one_of
from tvcoef._typing import Array
from tvcoef.data.newdata import NewRows
from tvcoef.data.sample import weights_of
from tvcoef.exceptions import TVCoefError
from tvcoef.reporting.escaping import fixed, number
from tvcoef.results.curves import Curve
from tvcoef.results.predicting import following, labelled, project, refitted
from tvcoef.results.predictions import Prediction
from tvcoef.results.regression import TVOLSResults
from tvcoef.results.wrapper import TVOLSResultsWrapper

NOT_CONVERGED = (
    "The fit has not converged, so its numbers cannot be trusted. A path may be running off "
    "to a mean of zero or one: give it fewer df, or make its term constant."
)
_RATIOS = {"Log": "rate ratio", "Logit": "odds ratio"}


class TVGLMResults(TVOLSResults):
    """The results of a time-varying GLM: `TVOLSResults` on the scale of the link, and more.

    `scale` is the Pearson dispersion, `rsquared` the share of deviance explained,
    and `fittedvalues` and `resid` are on the scale of the response.
    """

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link."""
        return self._fitted.family

    @property
    def converged(self) -> bool:
        """Whether the iterations came to rest."""
        return bool(self._analysis.fit.facts["converged"])

    @property
    def deviance(self) -> float:
        """The deviance."""
        return self._analysis.fit.facts["deviance"]

    @property
    def null_deviance(self) -> float:
        """The deviance of a constant intercept alone, beside any offset."""
        return self._analysis.fit.facts["null_deviance"]

    @property
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return self.ssr

    @property
    def rsquared(self) -> float:
        """The share of the null deviance that is explained."""
        return 1 - self.deviance / self.null_deviance

    @property
    def rsquared_adj(self) -> float:
        """That share, adjusted for the effective degrees of freedom."""
        return 1 - (1 - self.rsquared) * (self.nobs - 1) / self.df_resid

    @property
    def mu(self) -> Array | None:
        """The fitted means, as an array."""
        return self.fittedvalues

    @property
    def resid_response(self) -> Array | None:
        """The response less its fitted mean."""
        return self.resid

    @property
    def resid_pearson(self) -> Array:
        """The residuals over the deviation that the family implies."""
        variance = self.family.variance(project(self._fitted).mean) / weights_of(
            self._sample.extras
        )
        return self.resid / np.sqrt(variance)

    @property
    def resid_deviance(self) -> Array:
        """The signed roots of the rows' shares in the deviance."""
        mean = project(self._fitted).mean
        return self.family.resid_dev(self._sample.y, mean, weights_of(self._sample.extras))

    @checked
    def predict(
        self,
        exog: Any = None,
        *,
        time: Any = None,
        which: str = "mean",
        offset: Any = None,
        exposure: Any = None,
    ) -> Any:
        """Predict new rows, as `TVOLSResults.predict` does.

        Parameters
        ----------
        exog, time
            As for `TVOLSResults.predict`.
        which : {"mean", "linear"}
            The scale of the response, or that of the link.
        offset, exposure : array_like, optional
            Those of the new rows, unless they are columns of `exog`.

        Returns
        -------
        Series or ndarray
        """
        rows = None if exog is None else NewRows.given(self._sample, exog, time)
        return self._values(self._with(rows, offset, exposure), which, exog)

    @checked
    def get_prediction(
        self,
        exog: Any = None,
        *,
        time: Any = None,
        which: str = "mean",
        offset: Any = None,
        exposure: Any = None,
    ) -> Prediction:
        """Predict with standard errors and intervals. The arguments are those of `predict`."""
        rows = None if exog is None else NewRows.given(self._sample, exog, time)
        return self._intervals(self._with(rows, offset, exposure), which)

    @checked
    def forecast(
        self,
        steps: Any = None,
        exog: Any = None,
        *,
        which: str = "mean",
        offset: Any = None,
        exposure: Any = None,
    ) -> Any:
        """Forecast as `TVOLSResults.forecast` does, with the keywords of `predict`."""
        return self._values(
            self._with(following(self._fitted, steps, exog), offset, exposure), which
        )

    @checked
    def get_forecast(
        self,
        steps: Any = None,
        exog: Any = None,
        *,
        which: str = "mean",
        offset: Any = None,
        exposure: Any = None,
    ) -> Prediction:
        """Forecast with standard errors and intervals. The arguments are `forecast`'s."""
        return self._intervals(
            self._with(following(self._fitted, steps, exog), offset, exposure), which
        )

    @checked
    def append(
        self,
        new_rows: Any,
        exog: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        var_weights: Any = None,
    ) -> Any:
        """Fit again with more rows, and their offsets or weights if those were arrays."""
        extras = {"offset": offset, "exposure": exposure, "weights": var_weights}
        if self.model.formula is None and "trials" in self._sample.extras:
            new_rows, extras["failures"] = np.asarray(new_rows).T
        return refitted(self._fitted, new_rows, exog, extras)

    @checked
    def ratio(self, term: str, per: float = 1) -> Curve:
        """Follow an effect over time as a rate or odds ratio.

        Parameters
        ----------
        term : str
            A column, or a linear combination as for `combine`.
        per : float
            So many units of the regressor.

        Returns
        -------
        Curve
            The path of the ratio, with its bands and its plot.
        """
        (weights, shift), size = self._sample.linear(term), _units(per)
        name = f"{self._ratio_name} per {per:g} of {term}"
        return Curve(
            name,
            self._fitted,
            lambda paths: np.exp(size * (weights @ paths + shift)),
            _neutral=1.0,
        )

    @checked
    def ratio_table(
        self, per: float | Mapping[str, float] = 1, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give `params` as rate or odds ratios.

        Parameters
        ----------
        per : float or dict
            So many units of every regressor; or of some terms, and then only those
            are listed.
        alpha : float
            One less the coverage of the intervals.

        Returns
        -------
        DataFrame
            `per`, the `ratio` with its `lower` and `upper` end, and the `pvalue`. For a
            varying term the ratio is the geometric mean over time.
        """
        sizes = np.full(len(self.params), np.nan if isinstance(per, Mapping) else _units(per))
        for term, size in per.items() if isinstance(per, Mapping) else ():
            sizes[self._sample.columns_of(term)] = _units(size)
        ends = np.sort(np.exp(sizes[:, None] * self.conf_int(alpha)))
        table = pd.DataFrame(
            {
                "per": sizes,
                "ratio": np.exp(sizes * self.params),
                "lower": ends[:, 0],
                "upper": ends[:, 1],
                "pvalue": self.pvalues,
            },
            self._sample.names,
        )
        return table.dropna(subset="per").rename_axis(columns=self._ratio_name)

    @property
    def _ratio_name(self) -> str:
        link = type(self.family.link).__name__.title()
        if link not in _RATIOS:
            raise TVCoefError(
                f"Ratios need a log or a logit link, but the link is {link}. Use combine()."
            )
        return _RATIOS[link]

    def _with(self, rows: NewRows | None, offset: Any, exposure: Any) -> NewRows | None:
        given = {
            role: v for role, v in (("offset", offset), ("exposure", exposure)) if v is not None
        }
        if set(given) - set(self._sample.extras) or (given and rows is None):
            raise TVCoefError(
                "offset and exposure are for new rows, of a model that was fitted with them."
            )
        return None if rows is None else replace(rows, extras=given)

    def _values(self, rows: NewRows | None, which: str, exog: Any = None) -> Any:
        found = project(self._fitted, rows)
        return labelled(
            self._fitted, found.linear if _is_linear(which) else found.mean, rows, exog
        )

    def _intervals(self, rows: NewRows | None, which: str) -> Prediction:
        return project(self._fitted, rows).with_uncertainty(
            self._analysis.uncertainty, _is_linear(which)
        )

    def _facts(self) -> dict[str, tuple[str, str]]:
        return {
            "Method": ("Family", type(self.family).__name__),
            "Covariance Type": ("Link Function", type(self.family.link).__name__),
            "R-squared": ("Deviance", number(self.deviance, 12, 1)),
            "VIC": ("Dispersion", fixed(self.scale)),
        }

    def _notes(self) -> list[str]:
        scale = (
            "Coefficients are on the scale of the link. Inference allows for overdispersion."
        )
        return [scale] if self.converged else [NOT_CONVERGED, scale]


class TVGLMResultsWrapper(TVOLSResultsWrapper):
    """Puts labels on the residuals of a GLM too."""

    _wrap_attrs: ClassVar = TVOLSResultsWrapper._wrap_attrs | dict.fromkeys(
        ("resid_response", "resid_pearson", "resid_deviance"), "rows"
    )


def _is_linear(which: str) -> bool:
    return one_of("which", which, ("mean", "linear")) == "linear"


def _units(per: Any) -> float:
    if is_number(per) and np.isfinite(per) and per:
        return float(per)
    raise TVCoefError(f"per must be a number of units, such as 10, not {per!r}.")
