"""The default policy. docs/adaptive.md explains it."""

from policy_core.policies.adaptive.policy import Adaptive

__all__ = ["Adaptive"]
