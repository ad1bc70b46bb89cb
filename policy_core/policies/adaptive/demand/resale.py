"""How often stock comes back, through cancellations and expired holds, to be sold again."""

import policy_core.policies.adaptive.tuning as tuning
from policy_core.kernels.jit import inlined
from policy_core.kernels.structs import Record, Records, blank_records

# Where the requests so far lie on average, as `note_request` weighs them: a part of their number.
_CENTRE = 3 / 4


def blank_resale() -> Records:
    """One record: fading counts of `sales` and `releases`, and the sum of the latter's `ages`; the
    releases `pending` a request, with theirs; and the requests and releases that were `taught`.
    """
    return blank_records(1, "sales releases ages pending pending_ages taught taught_releases")


def note_release(resale: Records, age: float) -> None:
    """`age` is the part of all requests so far that came after the sale."""
    if resale["pending"][0] < tuning.MOST_RELEASES_A_REQUEST:
        resale["pending"] += 1
        resale["pending_ages"] += age


@inlined
def note_request(resale: Record, seq: int, sold: bool) -> None:
    """Releases trail their sales, so later requests weigh more: as the square of `seq`."""
    kept = (1 - 1 / seq) ** 2
    resale.sales = kept * resale.sales + sold
    resale.releases = kept * resale.releases + resale.pending
    resale.ages = kept * resale.ages + resale.pending_ages
    resale.pending = resale.pending_ages = 0.0


@inlined
def times_sold(resale: Record, seq: int, left: float) -> float:
    """The sales that one unit of stock is good for.

    A release soon after its sale, such as a hold's, keeps step with the sales. Those that strike
    any booking alike have a mean age of a half, and grow with the bookings that stand.
    """
    late = min(2 * resale.ages, resale.releases)
    growth = (seq + left / 2) / (_CENTRE * max(seq, 1)) - 1
    past = min(resale.taught, tuning.MOST_TAUGHT_SALES)
    taught = past * resale.taught_releases / max(resale.taught, 1.0)
    releases = resale.releases + late * growth + taught
    rate: float = releases / (resale.sales + past + tuning.IMAGINED_SALES)
    return 1 / (1 - min(rate, tuning.HIGHEST_RELEASE_RATE))
