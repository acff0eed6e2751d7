"""Which methods of a sweep differ from the best one by more than chance."""

import warnings

import numpy as np
import pandas as pd

LEVEL = 0.05


def compare_with_best(scores: pd.DataFrame, higher_is_better: bool) -> tuple[int, pd.Series] | None:
    """Test each column of `scores` against the best, by a two-sided paired t-test with Holm's correction.

    `scores` has a column for each method, and a row for each `building` and `seed`. The units are the buildings, or
    the seeds if there is one building. Returns the best column and the others' p-values, or None if none has one.
    """
    means = scores.groupby("building").mean().mean().dropna()
    if len(means) < 2:
        return None
    best = means.idxmax() if higher_is_better else means.idxmin()
    p_values = differences(scores, best).apply(_paired_p_value).dropna()
    return (best, holm(p_values)) if len(p_values) else None


def differences(scores: pd.DataFrame, best: int) -> pd.DataFrame:
    """Return each other column less `best`, with a row for each unit of the test."""
    unit = "building" if scores.index.get_level_values("building").nunique() > 1 else "seed"
    # A job that only one of two methods finished has no difference, and is left out.
    return scores.drop(columns=best).sub(scores[best], axis=0).groupby(unit).mean()


def holm(p_values: pd.Series) -> pd.Series:
    """Adjust p-values for their number, by Holm's step-down method."""
    rising = p_values.sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)


def _paired_p_value(differences: pd.Series) -> float:
    from scipy.stats import ttest_1samp

    differences = differences.dropna()
    if len(differences) < 2:
        return np.nan
    if not differences.any():
        return 1.0
    # Differences that are all equal have no spread, of which SciPy warns.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return float(ttest_1samp(differences, 0).pvalue)
