"""Print a summary on the US data, and on the Hong Kong data if they can be had."""

from statsmodels.genmod.families import Poisson

import tvcoef

us = tvcoef.datasets.us_macro.load_pandas().data["1960":]
print("Has the persistence of US inflation changed?\n")
print(tvcoef.tvols("infl ~ tv(1, lag(infl, 1))", us).fit(smoother="penalized").summary())

try:
    hong_kong = tvcoef.datasets.hong_kong.load_pandas().data
except OSError as error:
    print(f"\nThe Hong Kong example is left out. {error}")
else:
    print("\nHow does pollution bear on hospital admissions in Hong Kong?\n")
    formula = "admissions ~ C(weekday) + bs(temperature, 3) + humidity + tv(1, no2)"
    print(tvcoef.tvglm(formula, hong_kong, family=Poisson()).fit().summary())
