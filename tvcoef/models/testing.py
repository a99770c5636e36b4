"""The tests of a fit."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tvcoef._options import checked, listing, one_of, warn
from tvcoef._typing import Array, Mask, Seed
from tvcoef.exceptions import CovarianceWarning, IdentificationError, TVCoefError
from tvcoef.inference.calibration import CALIBRATIONS, second_look
from tvcoef.inference.evidence import Evidence
from tvcoef.inference.glr import likelihood_ratio
from tvcoef.inference.statistic import Hypothesis, involved
from tvcoef.models.base import Estimates
from tvcoef.models.hypotheses import (
    HypothesisTest,
    checked_draws,
    checked_restriction,
    checked_weight,
    combination,
)
from tvcoef.selection.identification import can_vary

NOT_TESTABLE = "not testable: it cannot vary within a window"


class _Options(NamedTuple):
    weight: Any
    calibration: str
    draws: int
    rng: Seed

    @classmethod
    def of(cls, weight: Any, calibration: str, draws: Any, rng: Any) -> "_Options":
        chosen = one_of("calibration", calibration, CALIBRATIONS)
        return cls(weight, chosen, *checked_draws(draws, rng))


class Tests(Estimates):
    """Tests on the whole path of some coefficients."""

    @checked
    def test_constancy(
        self,
        terms: Any = None,
        *,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test jointly that some coefficients do not change over time.

        Parameters
        ----------
        terms : str or list of str, optional
            Terms or columns. By default the varying ones, or all if none varies.
        weight : str, array_like or callable
            ``"normalizer"`` weighs each time by the precision of the estimate
            there; ``"identity"`` weighs all alike; ``"prediction"`` by the size
            of the regressors. Or a matrix, or a function from rescaled time in
            (0, 1] to a matrix.
        calibration : {"bootstrap", "simulation", "asymptotic"}
            The null distribution. Only the bootstrap holds its level on
            persistent data; the other two are those of Zhang and Wu (2012).
        draws : int
            The number of draws from the null distribution.
        rng : int, Generator or None
            The seed. The fixed default makes a printed table reproducible.

        Returns
        -------
        HypothesisTest

        Examples
        --------
        >>> data = tvcoef.datasets.simulate("ar5", rng=1).data
        >>> res = tvcoef.tvols("y ~ x1 + tv(1, x2)", data).fit()
        >>> res.test_constancy("x1").null
        'The coefficient of x1 does not change over time.'
        """
        options, rows = _Options.of(weight, calibration, draws, rng), self._rows(terms)
        null = self._in_words(rows, "does not change over time", "do not change over time")
        return self._test("Test of constancy", null, rows, None, options)

    @checked
    def test_significance(
        self,
        terms: Any,
        *,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test jointly that some coefficients are zero at all times.

        Parameters
        ----------
        terms : str or list of str
            Terms or columns.
        weight, calibration, draws, rng
            As for `test_constancy`.

        Returns
        -------
        HypothesisTest
        """
        options, rows = _Options.of(weight, calibration, draws, rng), self._rows(terms)
        null = self._in_words(rows, "is zero at all times", "are zero at all times")
        return self._test("Test of significance", null, rows, np.zeros(len(rows)), options)

    @checked
    def test_restriction(
        self,
        A: Any,
        a: Any = None,
        *,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> HypothesisTest:
        """Test that A beta(t) = a at all times.

        Parameters
        ----------
        A : array_like or str
            A matrix with a column for each entry of `params`, or text.
            ``"x1 = x2"`` says that two coefficients are equal; ``"x1 - x2"``
            only that their difference is constant. Commas separate several.
        a : array_like, optional
            The value of each row. If None it is estimated.
        weight, calibration, draws, rng
            As for `test_constancy`.

        Returns
        -------
        HypothesisTest
        """
        options, names = _Options.of(weight, calibration, draws, rng), self._sample.names
        if isinstance(A, list | tuple) and A and all(isinstance(row, str) for row in A):
            A = ", ".join(A)
        if isinstance(A, str):
            A, stated = self._sample.constraint(A)
            if stated is not None and a is not None:
                raise TVCoefError("The text of A already gives a. Drop a, or the '='.")
            a = a if stated is None else stated
        rows, value = checked_restriction(A, a, names)
        sides = (
            ["is constant"] * len(rows) if value is None else [f"= {v + 0:g}" for v in value]
        )
        claims = [
            f"{combination(r, names)} {side}" for r, side in zip(rows, sides, strict=True)
        ]
        null = f"Among the coefficients, {' and '.join(claims)} at all times."
        return self._test("Test of a restriction", null, rows, value, options)

    @checked
    def constancy_table(
        self,
        *,
        weight: Any = "normalizer",
        calibration: str = "bootstrap",
        draws: int = 1999,
        rng: Seed = 0,
    ) -> pd.DataFrame:
        """Test each term for constancy, also those that are declared constant.

        Parameters
        ----------
        weight, calibration, draws, rng
            As for `test_constancy`.

        Returns
        -------
        DataFrame
            A row for each term, with `statistic` and `pvalue`. If a term cannot
            vary, as a step dummy cannot, both are NaN and a `note` says why.
        """
        options = _Options.of(weight, calibration, draws, rng)
        if isinstance(weight, str) and isinstance(options.rng, int):
            key = " ".join(map(str, options))
            if key not in self._tables:
                self._tables[key] = self._constancy(options)
            values = self._tables[key]
        else:
            values = self._constancy(options)
        index = pd.Index(list(self._sample.terms), name="term")
        table = pd.DataFrame(values, index, ["statistic", "pvalue"], copy=True)
        if table["pvalue"].hasnans:
            table["note"] = np.where(table["pvalue"].isna(), NOT_TESTABLE, "")
        return table

    @checked
    def test_glr(self, *, draws: int = 1999, rng: Seed = 0) -> HypothesisTest:
        """Test that no coefficient changes, by the generalised likelihood ratio.

        It assumes independent errors of equal variance and over-rejects
        otherwise. It is here for comparison; use `test_constancy`.

        Parameters
        ----------
        draws, rng
            As for `test_constancy`, for the conditional bootstrap.

        Returns
        -------
        HypothesisTest
        """
        draws, rng = checked_draws(draws, rng)
        regression = self._tested.regression
        if not regression.varying.any():
            raise IdentificationError("No coefficient varies here. Put a term in tv().")
        statistic, null_draws = likelihood_ratio(regression, self._sample.y, draws, rng)
        title, null = "Generalised likelihood ratio test", "No coefficient changes over time."
        return HypothesisTest(title, null, statistic, "conditional bootstrap", null_draws)

    def _rows(self, terms: Any) -> Array:
        """Give the rows of the identity that pick some terms."""
        varying = self._sample.varying
        if terms is None:
            return np.eye(len(varying))[varying if varying.any() else slice(None)]
        columns = self._sample.columns_of(terms)
        if not columns.any():
            raise TVCoefError(f"Name at least one of {listing(self._sample.terms, 30)}.")
        return np.eye(len(varying))[columns]

    def _in_words(self, rows: Array, singular: str, plural: str) -> str:
        columns, names = involved(rows), []
        for term, own in self._sample.terms.items():
            names += [term] if columns[own].all() else self._sample.named(columns & own)
        if len(rows) == 1:
            return f"The coefficient of {names[0]} {singular}."
        return f"The coefficients of {listing(names, 30)} {plural}."

    def _test(
        self, title: str, null: str, rows: Array, value: Array | None, options: _Options
    ) -> HypothesisTest:
        evidence, hypothesis = self._question(rows, value, options.weight)
        ((statistic, null_draws),) = self._answer(evidence, [hypothesis], options)
        return HypothesisTest(title, null, statistic, options.calibration, null_draws)

    def _constancy(self, options: _Options) -> Array:
        """Test all the terms that share a fit on one set of draws."""
        groups: dict[int, list[tuple[int, Evidence, Hypothesis]]] = {}
        for i, (name, columns) in enumerate(self._sample.terms.items()):
            if self._freeing(columns):
                evidence, hypothesis = self._question(self._rows(name), None, options.weight)
                groups.setdefault(id(evidence), []).append((i, evidence, hypothesis))
        table = np.full((len(self._sample.terms), 2), np.nan)
        for group in groups.values():
            answers = self._answer(group[0][1], [h for _, _, h in group], options)
            for (i, _, _), (statistic, null_draws) in zip(group, answers, strict=True):
                table[i] = statistic, HypothesisTest("", "", statistic, "", null_draws).pvalue
        return table

    def _question(
        self, rows: Array, value: Array | None, weight: Any
    ) -> tuple[Evidence, Hypothesis]:
        """Find the fit in which the columns of A vary, and put the hypothesis to it."""
        columns = involved(rows)
        evidence = self._freeing(columns)
        if evidence is None:
            fixed = listing(self._sample.named(columns & ~self._sample.varying))
            raise IdentificationError(
                f"{fixed} is not testable: it cannot vary, as it stands still or is "
                "collinear within some window, or the rows are too few. Test a constant "
                "coefficient with t_test() or wald_test()."
            )
        own = rows[:, evidence.regression.varying]
        return evidence, Hypothesis(own, value, checked_weight(weight, len(rows)))

    def _answer(
        self, evidence: Evidence, hypotheses: list[Hypothesis], options: _Options
    ) -> list[tuple[float, Array | None]]:
        with self._explaining("Give cov_kwds a wider design_bandwidth."):
            self._warn_of_repairs(evidence)
            observed = [evidence.observed(hypothesis) for hypothesis in hypotheses]
            null = CALIBRATIONS[options.calibration](evidence, hypotheses, *options[2:])
        if null is None:
            return [(statistic, None) for statistic in observed]
        if options.calibration == "bootstrap" and self._fit.search:
            for row, hypothesis in zip(null, hypotheses, strict=True):
                columns = evidence.regression.varying.copy()
                columns[evidence.regression.varying] = involved(hypothesis.rows)
                if self._criterion.is_driven_by(columns, self._fit.search):
                    row[:] = second_look(row)
        return list(zip(observed, null, strict=True))

    def _warn_of_repairs(self, evidence: Evidence) -> None:
        times = evidence.grid.times
        design, long_run = evidence.repairs
        if design or long_run:
            warn(
                CovarianceWarning(
                    f"The truncated covariances were not positive definite, and were "
                    f"repaired: M at {design:,} and Lambda at {long_run:,} of "
                    f"{len(times):,} times. The statistics may depend much on the "
                    "tuning; cov_type='prewhitened' needs no repairs."
                )
            )

    def _freeing(self, columns: Mask) -> Evidence | None:
        """Give the fit with these columns free as well; None if they cannot vary."""
        base = self._tested
        varying = base.regression.varying | columns
        if (varying == base.regression.varying).all():
            return base
        key = varying.tobytes()
        if key not in self._freed:
            layout = base.regression.layout.with_varying(varying)
            possible = can_vary(layout, self.bandwidth)
            self._freed[key] = base.freed(layout.at(self.bandwidth)) if possible else None
        return self._freed[key]

    @cached_property
    def _freed(self) -> dict[bytes, Evidence | None]:
        return {}

    @cached_property
    def _tables(self) -> dict[str, Array]:
        """Constancy tables by their options, which summaries and plots share."""
        return {}
