"""Places of which there are few, shared so that no key can take them all."""

from collections import Counter


class Shares:
    """A key gets another place only while it holds fewer than are free. Alone, it so gets half of them."""

    def __init__(self, places: int) -> None:
        self.free = places
        self.held: Counter[str] = Counter()

    def take(self, owner: str) -> bool:
        if self.held[owner] >= self.free:
            return False
        self.held[owner] += 1
        self.free -= 1
        return True

    def give_back(self, owner: str) -> None:
        self.held[owner] -= 1
        self.free += 1
