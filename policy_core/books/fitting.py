"""The ledger's two steps in compiled form, for kernels that decide requests without a calendar."""

from policy_core.kernels.jit import inlined
from policy_core.model.network import Ints, Network


@inlined
def fits(network: Network, remaining: Ints, action: int) -> bool:
    for use in range(network.use_start[action], network.use_start[action + 1]):
        if network.use_micros[use] > remaining[network.use_resource[use]]:
            return False
    return True


@inlined
def take(network: Network, remaining: Ints, action: int) -> None:
    for use in range(network.use_start[action], network.use_start[action + 1]):
        remaining[network.use_resource[use]] -= network.use_micros[use]
