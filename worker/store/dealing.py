"""How a table's outages are shared out among its batches.

Nobody knows beforehand which outages are hard, but hard ones lie together, near a feeder's head. So each
batch gets a sample of the whole table. Workers take the batches in order, and the batches shrink: the large
ones keep the cost of starting low, and the small ones let all workers end at about the same time.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence

_SHARES = (4, 2, 1, 1)
"""The relative sizes of the batches. There is one of each for every worker."""
_FEWEST_WORKERS = 2
_MOST_WORKERS = 32


def deal(zones: Sequence[int], workers: int, most: int) -> list[list[int]]:
    """The positions in each batch, of which there are 1 to `most`.

    `zones` has a number for each outage. Those with the same number share their work, and stay together.
    """
    members = defaultdict[int, list[int]](list)
    for position, zone in enumerate(zones):
        members[zone].append(position)
    workers = min(max(workers, _FEWEST_WORKERS), _MOST_WORKERS)
    shares = [share for share in _SHARES for _ in range(workers)][:most]
    batches: list[list[int]] = [[] for _ in shares]
    # A batch with twice the share is due twice as often.
    due = [(0.5 / share, number) for number, share in enumerate(shares)]
    for positions in members.values():
        moment, number = due[0]
        heapq.heapreplace(due, (moment + 1 / shares[number], number))
        batches[number] += positions
    return [batch for batch in batches if batch] or [[]]
