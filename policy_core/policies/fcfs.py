"""First come, first served: the highest reward that fits."""

from policy_core.policies.baseline import Baseline


class FirstComeFirstServed(Baseline):
    """Never keeps stock back: every price stays at zero."""

    revision = 2
