"""Online allocation of limited stock: problems, sessions and replays.

>>> from policy_core import Problem, Session
>>> problem = Problem.model_validate({
...     "resources": {"seat": 1},
...     "types": {"flex": {"actions": {"sell": {"reward": 90, "uses": {"seat": 1}}}}},
...     "horizon": {"requests": 1},
... })
>>> Session(problem).decide("flex").action
'sell'
"""

from typing import TYPE_CHECKING

from policy_core.errors import AllotterError, InputError, StateError, UnknownDecisionError
from policy_core.lazy import lazy_exports

if TYPE_CHECKING:
    from policy_core.events import Decision, Request
    from policy_core.problem import Changes, Problem
    from policy_core.replays import Replay, replay
    from policy_core.session import Session

__all__ = [
    "AllotterError",
    "Changes",
    "Decision",
    "InputError",
    "Problem",
    "Replay",
    "Request",
    "Session",
    "StateError",
    "UnknownDecisionError",
    "replay",
]

# Loaded on first use, so that the client and `allotter --help` do not pay for numba.
_MODULES = {
    "Changes": "problem",
    "Decision": "events",
    "Problem": "problem",
    "Replay": "replays",
    "Request": "events",
    "Session": "session",
    "replay": "replays",
}
__getattr__ = lazy_exports(__name__, _MODULES)
