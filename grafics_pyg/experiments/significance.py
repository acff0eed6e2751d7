"""Which methods of a sweep differ from the best one by more than chance."""

import warnings

import numpy as np
import pandas as pd

LEVEL = 0.05
_ROUNDING = 1e-6


def compare_with_best(scores: pd.DataFrame, higher_is_better: bool) -> tuple[int, pd.DataFrame] | None:
    """Test each column of `scores` against the best, by a two-sided paired t-test with Holm's correction.

    `scores` has a column for each method, and a row for each `building` and `seed`. The units are the buildings, or
    the seeds if there is one building. Returns the best column and the others' `p` and `units`, or None without a p.
    """
    by_building = scores.groupby("building").mean()
    means = by_building.mean().dropna()
    if len(means) < 2:
        return None
    best = means.idxmax() if higher_is_better else means.abs().idxmin()
    unit = "building" if len(by_building) > 1 else "seed"
    # A job that only one of two methods finished has no difference, and is left out.
    differences = scores.drop(columns=best).sub(scores[best], axis=0).groupby(unit).mean()
    p_values = differences.apply(_paired_p_value).dropna()
    tests = pd.DataFrame({"p": holm(p_values), "units": differences.count()}).dropna()
    return (best, tests) if len(tests) else None


def holm(p_values: pd.Series) -> pd.Series:
    """Adjust p-values for their number, by Holm's step-down method."""
    rising = p_values.sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)


def _paired_p_value(differences: pd.Series) -> float:
    from scipy.stats import ttest_1samp

    differences = differences.dropna()
    if len(differences) < 2:
        return np.nan
    # The kept results are rounded, which must not set them apart from the same method's.
    if (differences.abs() < _ROUNDING).all():
        return 1.0
    # Differences that are all equal have no spread, of which SciPy warns.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return float(ttest_1samp(differences, 0).pvalue)
