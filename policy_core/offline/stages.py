"""How long work shows its progress."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Report = Callable[[float, float | None], None]
"""Takes the work done and, if it is known, the total."""

Stages = Callable[[str], AbstractContextManager[Report]]
"""Takes the title of a stage of the work, and lasts as long as the stage."""


def no_report(done: float, total: float | None) -> None:
    """The `Report` for callers that show no progress."""


def no_stages(title: str) -> AbstractContextManager[Report]:
    return nullcontext(no_report)
