"""The model's estimate of its own accuracy in words, for the commands and the report."""

from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding.expectations import reasons_for_doubt

_WIDE_RANGE = 0.15
_UNSURE = (
    "The range is wide because the model is unsure of some scans. Labelled scans of a new walk would tell."
)


def estimate_in_words(model: Grafics) -> str | None:
    """Write the expected accuracy and its range, or return None if the model has no estimate or no label."""
    limits = model.expected_accuracy_range_
    if limits is None or not len(model.classes_):
        return None
    low, high = limits
    # No model can promise every scan.
    estimate, low = min(model.expected_accuracy_ or 0.0, 0.99), min(low, 0.98)
    return f"{estimate:.0%} on new walks, probably between {low:.0%} and {high:.0%}"


def estimate_sentences(model: Grafics) -> list[str]:
    """Return a sentence with the expected accuracy, and one for each reason to doubt it. There may be none."""
    estimate, limits = estimate_in_words(model), model.expected_accuracy_range_
    if estimate is None or limits is None:
        return []
    reasons = reasons_for_doubt(buildings_of(model))
    if not reasons and limits[1] - limits[0] > _WIDE_RANGE:
        reasons = [_UNSURE]
    return [f"Expected accuracy: {estimate}, by the model's own estimate.", *reasons]
