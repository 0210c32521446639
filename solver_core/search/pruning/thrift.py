"""Making a dear check only now and then, while it finds nothing."""

_CREDIT, _PAUSE = 12, 8


class Thrift:
    """Each find pays for some further checks. When those are spent, most chances are passed over."""

    def __init__(self) -> None:
        self._credit = _CREDIT

    def is_due(self) -> bool:
        self._credit -= 1
        return self._credit >= 0 or self._credit % _PAUSE == 0

    def reward(self) -> None:
        self._credit = _CREDIT
