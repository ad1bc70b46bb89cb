"""An offer as `Sampler` packs it: one array of 64-bit words, the quickest way into a kernel.

After a header come its rewards, `use_start`, `use_resource`, `use_micros` and the choices that
are excluded.
"""

from policy_core.kernels.jit import inlined
from policy_core.model.network import Floats, Ints
from policy_core.policies.adaptive.samples.store import Store

ACTIONS, USES, EXCLUDED, KIND, SETS_PRICE, HEADER = range(6)

_GOLDEN = -0x61C8864680B583EB
_SCRAMBLER = -0x40A7B892E31B1A47


@inlined
def scrambled(word: int) -> int:
    """A hash of 64 bits, which wrap round in compiled code."""
    word = (word ^ (word >> 32 & 0xFFFFFFFF)) * _GOLDEN
    word = (word ^ (word >> 29 & 0x7FFFFFFFF)) * _SCRAMBLER
    return word ^ (word >> 32 & 0xFFFFFFFF)


@inlined
def has_room(store: Store, tape: Ints) -> bool:
    network, count = store.network, store.tally[0].count
    actions, uses, first = tape[ACTIONS], tape[USES], network.menu_start[count]
    return bool(
        count < len(store.samples)
        and actions <= min(len(network.reward) - first, len(store.plan.target))
        and uses <= min(len(network.use_micros) - network.use_start[first], len(store.plan.price))
    )


@inlined
def stage(store: Store, tape: Ints, rewards: Floats) -> None:
    """Lay out an offer after the last sample, and start its menu. `rewards` is `tape` as floats.

    Its key is the same in whichever order an action's uses are written.
    """
    network, layout, menu, staged = store.network, store.layout, store.menu, store.tally[0].count
    actions, uses, first = tape[ACTIONS], tape[USES], network.menu_start[staged]
    first_use, first_touch = network.use_start[first], layout.touch_start[staged]
    starts = HEADER + actions
    resources, touches, key = starts + actions + 1, first_touch, tape[KIND]
    for choice in range(actions):
        network.reward[first + choice] = rewards[HEADER + choice]
        network.use_start[first + choice + 1] = first_use + tape[starts + choice + 1]
        key = scrambled(key + tape[HEADER + choice])
        for use in range(tape[starts + choice], tape[starts + choice + 1]):
            resource, micros = tape[resources + use], tape[resources + uses + use]
            touch = store.last_touch[resource]
            if not (first_touch <= touch < touches and layout.touch_resource[touch] == resource):
                touch, touches = touches, touches + 1
                store.last_touch[resource], layout.touch_resource[touch] = touch, resource
            network.use_resource[first_use + use] = resource
            network.use_micros[first_use + use] = micros
            layout.use_slot[first_use + use] = touch - first_touch
            key += scrambled(micros + resource * _GOLDEN)
        menu.excluded[choice], menu.cost[choice] = False, 0.0
    for entry in range(tape[EXCLUDED]):
        menu.excluded[tape[resources + 2 * uses + entry]] = True
    network.menu_start[staged + 1], layout.touch_start[staged + 1] = first + actions, touches
    store.samples[staged].key, store.samples[staged].kind = scrambled(key), tape[KIND]
