"""How often an address may call."""

from collections import OrderedDict
from time import monotonic

from grafics_pyg.service import limits


class Rate:
    """A token bucket for each of the addresses that called last."""

    def __init__(self, per_second: float) -> None:
        self.per_second = per_second
        # When each bucket will be full again.
        self._full_at: OrderedDict[str, float] = OrderedDict()

    def allows(self, address: str) -> bool:
        now = monotonic()
        full_at = max(self._full_at.get(address, now), now) + 1 / self.per_second
        if full_at - now > limits.BURST_SECONDS:
            return False
        self._full_at[address] = full_at
        self._full_at.move_to_end(address)
        if len(self._full_at) > limits.RATED_ADDRESSES:
            self._full_at.popitem(last=False)
        return True
