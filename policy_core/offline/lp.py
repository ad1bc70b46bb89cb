"""The hindsight LP: the most that a known set of requests could have earned."""

import numpy as np
from numpy.typing import ArrayLike

from policy_core.fluid import FluidLP
from policy_core.instance import Instance


def hindsight_lp(instance: Instance, kinds: ArrayLike) -> float:
    """The bound for requests of the type indices `kinds`, with the amounts as given."""
    counts = np.bincount(np.asarray(kinds, np.int64), minlength=instance.type_count)
    return FluidLP(instance.network, instance.capacity, counts).solve()
