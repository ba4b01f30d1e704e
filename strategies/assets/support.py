"""What a support scheme pays for a MWh. Offers, expected profit, plans and the ledger all ask here."""

from dataclasses import dataclass
from math import ceil
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strategies.arrays import Floats
from strategies.errors import require

LONGEST_RUN_HOURS = 22  # so that a run is decided within the next day, however short that is
_ROUNDING = 1e-9  # a mean of prices that cancel is zero, not negative


@dataclass(frozen=True, kw_only=True)
class SupportScheme:
    """Keys of a wind or solar unit."""

    subsidy_per_mwh: float = 0.0
    strike_price: float | None = None  # tops the reference price up to this
    reference: Literal["day-ahead", "reference-price"] = "day-ahead"
    reference_floor: float | None = None  # a lower reference price counts as this, which caps the payment
    two_way: bool = False  # what the reference price is above the strike is paid back
    negative_price_hours: float | dict[int, float] | None = None  # or by the year from which it holds
    support_minutes: Literal[15, 30, 60] | None = None  # the scheme reads mean prices over this long

    def __post_init__(self) -> None:
        needs_strike = self.two_way or self.reference != "day-ahead" or self.reference_floor is not None
        require(
            self.strike_price is not None or not needs_strike,
            "reference, reference_floor and two_way need a strike_price.",
        )
        if self.strike_price is not None and self.reference_floor is not None:
            require(self.reference_floor < self.strike_price, "reference_floor must be below strike_price.")
        if (hours := self.negative_price_hours) is not None:
            lengths = list(hours.values()) if isinstance(hours, dict) else [hours]
            require(
                lengths and all(0 < length <= LONGEST_RUN_HOURS for length in lengths),
                f"negative_price_hours must be above 0 and at most {LONGEST_RUN_HOURS}. "
                "For any negative quarter-hour, set 0.25.",
            )
            require(
                self.subsidy_per_mwh or self.strike_price is not None,
                "negative_price_hours ends support, but there is none. Set subsidy_per_mwh or strike_price.",
            )

    @property
    def follows_prices(self) -> bool:
        return self.strike_price is not None or self.negative_price_hours is not None

    def run_hours(self, year: int) -> float | None:
        """The shortest run of negative prices that earns nothing."""
        hours = self.negative_price_hours
        if not isinstance(hours, dict):
            return hours
        begun = [since for since in hours if since <= year]
        return hours[max(begun)] if begun else None


@dataclass(frozen=True)
class Support:
    """A scheme on one whole day. Day-ahead prices are [..., interval]."""

    scheme: SupportScheme
    interval_hours: float
    run_hours: float | None
    before: Floats  # the prices that lead up to the day; an unknown one, NaN, ends a run
    after: Floats | None = None  # None in a scenario, where the last price is taken to stay
    reference: Floats | None = None  # [interval]; None where it is the day-ahead price

    def per_mwh(self, prices: Floats) -> Floats:
        """Negative where the farm pays back."""
        return self._paid(*self._read(prices))

    def break_even(self, marginal_cost: float, paths: Floats, weights: Floats, floor: float) -> Floats:
        """[interval]: the lowest day-ahead price at which producing is expected to pay.

        An offer sees only its own interval's price. So each path is moved up or down as a whole until it
        has that price there, and then says whether the interval lies in a run.
        """
        means, peaks = (values - paths for values in self._read(paths))
        low, high = np.full(paths.shape[1], floor - 1), np.full(paths.shape[1], 1e6)
        for _ in range(50):
            price = (low + high) / 2
            pays = price + weights @ self._paid(means + price, peaks + price) >= marginal_cost - _ROUNDING
            low, high = np.where(pays, low, price), np.where(pays, price, high)
        return np.round(high, 6)

    def _paid(self, means: Floats, peaks: Floats) -> Floats:
        scheme = self.scheme
        paid = np.full(means.shape, scheme.subsidy_per_mwh)
        if scheme.strike_price is not None:
            reference = means if self.reference is None else self.reference
            floor = -np.inf if scheme.reference_floor is None else scheme.reference_floor
            difference = scheme.strike_price - np.maximum(reference, floor)
            paid = paid + (difference if scheme.two_way else np.maximum(difference, 0))
        return np.where(peaks < -_ROUNDING, np.minimum(paid, 0), paid)

    def _read(self, prices: Floats) -> tuple[Floats, Floats]:
        """The prices as the scheme reads them, and a price that is negative just where support lapses.

        That is the highest price of a stretch of `run_hours`, for the lowest such stretch that the interval
        lies in.
        """
        minutes = self.scheme.support_minutes or (60 if (self.run_hours or 0) >= 1 else 0)
        parts = max(round(minutes / 60 / self.interval_hours), 1)
        means = _means(prices, parts)
        peaks = np.full(means.shape, np.inf)
        if self.run_hours is not None:
            length = ceil(self.run_hours / (parts * self.interval_hours) - _ROUNDING)
            lead = np.broadcast_to(_fixed(self.before, parts, length, -1), (*means.shape[:-1], length - 1))
            tail = means[..., -1:] if self.after is None else _fixed(self.after, parts, length, 1)
            whole = np.concatenate([lead, means, np.broadcast_to(tail, lead.shape)], axis=-1)
            highest = sliding_window_view(whole, length, axis=-1).max(axis=-1)
            peaks = sliding_window_view(highest, length, axis=-1).min(axis=-1)
        return np.repeat(means, parts, axis=-1), np.repeat(peaks, parts, axis=-1)


def _means(prices: Floats, parts: int) -> Floats:
    return prices.reshape(*prices.shape[:-1], -1, parts).mean(axis=-1)


def _fixed(prices: Floats, parts: int, length: int, way: int) -> Floats:
    """The `length - 1` periods of a neighboring day that touch this one, which no scenario moves."""
    nearest = np.append(_means(prices, parts)[::way], np.full(length, np.nan))[: length - 1]
    return np.where(nearest < -_ROUNDING, -np.inf, np.inf)[::way]
