"""The model's estimate of its own accuracy in words, for the commands and the report."""

from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding.expectations import reasons_for_doubt


def estimate_in_words(model: Grafics) -> str | None:
    """Write the expected accuracy and its range, or return None if the model has no estimate or no label."""
    limits = model.expected_accuracy_range_
    if limits is None or not len(model.classes_):
        return None
    low, high = limits
    return f"{model.expected_accuracy_:.0%} on new walks, probably between {low:.0%} and {high:.0%}"


def estimate_sentences(model: Grafics) -> list[str]:
    """Return a sentence with the expected accuracy, and one for each reason to doubt it. There may be none."""
    estimate = estimate_in_words(model)
    if estimate is None:
        return []
    return [
        f"Expected accuracy: {estimate}, by the model's own estimate.",
        *reasons_for_doubt(buildings_of(model)),
    ]
