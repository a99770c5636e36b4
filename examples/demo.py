"""Print a summary on the US data, and on the Hong Kong data if they can be had."""

import tvcoef

us = tvcoef.datasets.us_macro.load_pandas().data["1960":]
print("Has the persistence of US inflation changed?\n")
print(tvcoef.tvols("infl ~ unemp + tv(lag(infl, 1))", us).fit().summary())

try:
    hong_kong = tvcoef.datasets.hong_kong.load_pandas().data
except OSError as error:
    print(f"\nThe Hong Kong example is left out. {error}")
else:
    print("\nHow does pollution bear on hospital admissions in Hong Kong?\n")
    formula = "admissions ~ no2 + C(weekday) + tv(1, dust)"
    print(tvcoef.tvols(formula, hong_kong).fit().summary())
