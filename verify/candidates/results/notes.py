"""What to tell the user about results, gathered over the batches of a run."""

from __future__ import annotations

from enum import StrEnum

from verify.candidates.results.printed_precision import Printing


class Topic(StrEnum):
    """The topics that code asks about. Checkpoints store their values."""

    MISTAKE = "mistake"  # a mistake in the call would explain the results
    FEW_DIGITS = "digits"  # they were printed with too few digits to be judged
    BEYOND_PRINTING = "digits unexplained"  # and one of them is wrong all the same
    UNSTEADY = "alone"  # a point gave quite another result when it was called alone
    SCALAR_ONLY = "scalar"  # arrays were refused
    GUESSED_CALL = "signature"
    PROJECT = "project"  # what was taken from the project around the code
    HUNT_SAMPLE = "sample"  # the quantiles are those of a hunt's random points
    CUT_SHORT = "cut short"  # time-outs used up a hunt's budget


class Notes(dict[str, str]):
    """A sentence for people on each topic, which is a `Topic` or else any word. No code reads the sentences."""

    printing: Printing | None = None  # the layout of results that came as text
    reference_error: float | None = None  # the largest relative one, where the reference is only an estimate

    @staticmethod
    def merged(*parts: dict[str, str]) -> Notes:
        """Of several notes on one topic, the first is kept."""
        whole = Notes({topic: note for part in reversed(parts) for topic, note in part.items()})
        whole.printing = Printing.joined(part.printing for part in parts if isinstance(part, Notes) and part.printing)
        errors = (part.reference_error for part in parts if isinstance(part, Notes))
        whole.reference_error = max((error for error in errors if error is not None), default=None)
        return whole
