"""Costs in words: money with its currency and period or, for a study without prices, kilowatts."""

from typing import NamedTuple, Self

from solver_core.schema.labels import visible
from solver_core.schema.study import Study

_YEARS_H = (8760, 8784)
_ROUNDING_MW = 1e-6


class Costs(NamedTuple):
    priced: bool  # False where every price is 1, which stands for none: a cost is then energy in MWh
    currency: str | None
    period_h: float

    @classmethod
    def of(cls, study: Study) -> Self:
        prices = {scenario.price_per_mwh for scenario in study.scenarios if scenario.duration_h}
        return cls(prices != {1}, study.currency, sum(scenario.duration_h for scenario in study.scenarios))

    @property
    def period(self) -> str:
        if not self.period_h:
            return ""
        if round(self.period_h) in _YEARS_H:
            return "a year"
        return "an hour" if self.period_h == 1 else f"in {self.period_h:,.6g} h"

    @property
    def title(self) -> str:
        """What `amount` gives."""
        return f"Cost of losses {self.period}".rstrip() if self.priced else "Mean loss"

    @property
    def unit(self) -> str:
        return visible(self.currency or "") if self.priced else "kW"

    def number(self, cost: float) -> float:
        """A cost in `unit`."""
        return cost if self.priced else 1000 * cost / self.period_h

    def amount(self, cost: float | None) -> str:
        if cost is None:
            return "-"
        number = self.number(cost)
        pattern = ",.3f" if not self.priced else ",.2f" if abs(number) >= 1 or not number else ".3g"
        return f"{number:{pattern}} {self.unit}".rstrip()

    def energy(self, mwh: float) -> str:
        """`1,250.0 MWh a year`."""
        return f"{mwh:{',.1f' if mwh >= 10 else '.3g'}} MWh {self.period}".rstrip()

    def is_noticeable(self, mwh: float) -> bool:
        """Whether an energy is more than the rounding of a dispatch."""
        return mwh > _ROUNDING_MW * self.period_h

    def rate(self, cost: float) -> str:
        """`692.00 EUR a year`, or `9.300 kW`."""
        return f"{self.amount(cost)} {self.period}".rstrip() if self.priced else self.amount(cost)
