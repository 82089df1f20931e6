"""How much the times and orders differ from one iteration to the next."""

from bisect import bisect_left, insort

from railmend.methods.decomposition.draft import Draft, LegRoutes


class Changes:
    """Compares each draft with the one before. `routes` has the latest solution of every leg."""

    def __init__(self, first: Draft) -> None:
        self.routes: LegRoutes = dict(first.routes)
        self._orders = _orders(first)

    def up_to(self, draft: Draft) -> dict[str, int]:
        """Count the changes of times and orders since the last call, as fields of `Iteration`."""
        orders, last = _orders(draft), self.routes
        changes = {
            "times_changed": sum(
                len(set(route) - set(last[leg]))
                for leg, route in draft.routes.items()
                if route is not last[leg]
            ),
            "orders_changed": sum(
                _swaps(self._orders.get(r, []), now) for r, now in orders.items()
            ),
        }
        self.routes, self._orders = last | draft.routes, orders
        return changes


def _orders(draft: Draft) -> dict[str, list[int]]:
    """The legs on each resource, by when they first block it."""
    return {
        resource: list(dict.fromkeys(leg for _, _, leg in blocks))
        for resource, blocks in draft.blocks.items()
    }


def _swaps(before: list[int], now: list[int]) -> int:
    """Count the pairs of legs that are in both lists, but in different orders."""
    if before == now:
        return 0
    places = {leg: place for place, leg in enumerate(before)}
    seen: list[int] = []
    swaps = 0
    for place in (places[leg] for leg in now if leg in places):
        swaps += len(seen) - bisect_left(seen, place)
        insort(seen, place)
    return swaps
