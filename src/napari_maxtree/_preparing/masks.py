"""Telling an image that is already thresholded."""

from .noise import sample_of, without_nans
from .sampling import sample_in
from .step_definition import StepContext


def is_mask(context: StepContext) -> bool:
    """Whether an even sample of the original has no value but its lowest and its highest."""
    sample = sample_in(context, context.original)
    values = without_nans(sample_of(sample.values, sample.valid)[0])
    is_low, is_high = values == sample.ends.min(), values == sample.ends.max()
    return bool(values.size and (is_low != is_high).all())
