"""The numbers of rows, or of sums, beyond which a method changes."""

#: Up to here a system's tests run its series forward, and its bias is corrected.
REGENERATED_SYSTEM = 1_000
#: Nor may the rows times the squared coefficients, summed over its equations, exceed this.
SYSTEM_WORK = 500_000_000
#: Up to here matrices of rows by rows are kept between the draws of a simulation.
REMEMBERED = 1_000
#: Up to here a kernel's hat matrix is written out, and a draw simulates every row.
DIRECT = 2_500
#: Only so many rows are searched for ready-made lags of the response.
EXAMINED = 4_000
#: Up to here standard errors allow for the uncertainty of the error model.
WIDENED = 20_000
#: Up to here the bias that comes from lags of the response is corrected.
CORRECTED = 50_000
#: Up to so many rows times columns, the response among them, every date of a break is tried.
SEGMENTED = 80_000
