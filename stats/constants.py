"""The method's constants, each with its reason. Those that a user can set are in `options.py`."""

# Tuned: another value would give another estimate, standard error or warning.

#: Stage 2 drops a coefficient below λ/n times this share of the residuals' spread, so only tiny ones go.
THRESHOLD = 0.1
#: A density is held within this factor of the mean, so that no row can decide a fit by its weight.
DENSITY_CLIP = 3.0
#: The gaps are shrunk as if their noise were so many times its variance. Noisy weights cost precision, and
#: also favour the rows that chance packed near the fit, which overstates the slope.
DENSITY_NOISE = 3.0
#: Fixed effects need so many rows each between the density's two fits, or the gap is mostly chance.
FEWEST_ROWS_BETWEEN = 1.5
#: The Lasso's first loadings come from a fit on so many columns, as in Belloni, Chernozhukov and Hansen.
STARTING_CONTROLS = 5
#: A column forms a family with up to so many predictors, enough for a spline or a total's parts ...
FAMILY_PREDICTORS = 8
#: ... if they leave no more than this share of it. With more left, a Lasso can see the column alone.
FAMILY_LEFT = 0.25
#: The search admits so many noise columns on average. Each one moves the estimate a little.
FALSE_ENTRIES = 0.2
#: Or this share of the finds so far, if that is more, since many promise more. A family is one find.
FALSE_SHARE = 0.05
#: But no more than add this share to the estimate's variance. Each adds about log²(candidates) / rows.
FALSE_COST = 0.08
#: The search stops at so many controls for each row, which leaves rows to measure the error by.
MOST_CONTROLS = 0.6
#: The ridge index is used if its likelihood ratio exceeds Akaike's price for one parameter ...
INDEX_EVIDENCE = 2.0
#: ... and it leaves this share of the target's residual. One that leaves less has only copied the target.
INDEX_LEFT = 0.1
#: The slope is measured at least so many standard errors to each side, to span the interval ...
LEAST_REACH = 2.5
#: ... or this share of Hall and Sheather's bandwidth. It is for normal noise, and skewed outcomes curve more.
REACH_SHARE = 0.7
#: The reach is set again if the slope differs from its guess by more than this factor.
SLOPE_TOLERANCE = 1.5
#: With fixed effects, the rows near the fit get half the say when their noise would add this share to the
#: variance. More would let in noise that joint tests of many effects take for an effect.
NEAR_NOISE = 0.1
#: A fit must leave this share of the variation free. Dividing by less would only magnify noise.
LEAST_FREE = 0.05
#: Clusters must be able to show this share of the variance, once the fit has used up its part.
LEAST_VISIBLE = 0.25
#: With fewer clusters than this, their sums can nearly cancel by chance.
FEW_CLUSTERS = 10
#: Tests stitched from separate fits take this, over its slope's degrees of freedom, as an estimate's noise.
STITCHING_NOISE = 2.0
#: The jackknife's parts have so many rows beyond the quantile. With less than one, they estimate another.
PART_BEYOND = 2.0
#: A level of fewer rows has no halves that could show a bias.
FEWEST_PERIODS = 4
#: Nothing is known of the bias if this share of the target's variation is in such levels.
MOST_BLIND = 0.25
#: The jackknife starts at this z statistic of a cause of bias, and is whole at one more.
BIAS_EVIDENCE = 1.5
#: In standard errors. With such a bias, a 95% interval would miss 8% of the time.
MOST_BIAS = 0.5
#: A standard error that is too small by this factor makes a 95% interval miss 7.5% of the time.
MOST_ERROR_RATIO = 1.1
#: A density's window reaches at most this share of the way from a quantile to the end of the distribution.
WIDEST_WINDOW = 0.9
#: The logits' ridge, on orthonormal controls. It only keeps a control that parts the events from diverging.
LOGIT_RIDGE = 0.5
#: Instruments are weak below this first-stage F at a quantile, which is Staiger and Stock's rule for a mean.
WEAK_INSTRUMENT = 10.0
#: And so much more for each further one, since the estimate's bias grows with their number.
WEAK_PER_INSTRUMENT = 2.0
#: A row counts if its fitted quantile lies so many of its standard errors inside the limits.
CLEAR_OF_LIMIT = 1.0
#: Durations are fitted at levels about this far apart, over the cube root of the rows.
LEVEL_STEP = 0.4
#: A skewed confounder bends its bias away from the bound, by about this share of it for each unit of R_ψ.
CONFOUNDER_CURVE = 0.4
#: The level of the tests of a fitted model, so that each warns of one sound study in a hundred.
WARNING_LEVEL = 0.01

# Budgets: they bound time and memory, and a small study never meets them.

#: Families are sought among so many columns at a time.
MOST_COMPARED = 4096
#: The multiplications allowed for the design's principal components, and for its exact spans.
MOST_PRODUCTS, MOST_SPAN_PRODUCTS = 2.5e11, 1e10
#: Up to so many targets get a common fit, if there are so many rows for each.
MOST_IN_COMMON, ROWS_PER_COMMON_TARGET = 50, 10
