"""What water is worth: the user's own value, or else one computed from forward prices or from history.

For the computation, a river is one reservoir that holds the energy of all its water.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from strategies.arrays import Floats, known_mean
from strategies.assets.conditions import History, Inputs
from strategies.assets.unit import MW
from strategies.units.hydro.dynamic_program import WEEK_MM3, Reservoir, WaterValueTable
from strategies.units.hydro.outlook import (
    HISTORY_DAYS,
    PRICE_WEEKS,
    WEEKS,
    InflowOutlook,
    WeeklyPrices,
    inflow_outlook,
    weekly_prices,
)
from strategies.units.hydro.station import HOUR_MM3
from strategies.units.hydro.watercourse import INFLOW, Watercourse, label

if TYPE_CHECKING:
    from strategies.units.hydro.unit import HydroUnit

_SPILL_WEEKS = 13
_END_PRICE_DAYS = 28
_LIKELY = 0.5  # a chance of spill that every bid warns of


@dataclass(frozen=True, eq=False)
class _LongTerm:
    """The solved weekly program, and what it rests on."""

    river: Watercourse
    inflow: InflowOutlook
    prices: WeeklyPrices
    forward_weeks: int
    table: WaterValueTable

    def level_mm3(self, inputs: Inputs) -> float:
        return float(self.river.water_mm3(inputs.state) @ _shares(self.river))

    def value(self, inputs: Inputs) -> float:
        return round(self.table.value_at(self.level_mm3(inputs)), 2)


_SOLVED: "WeakKeyDictionary[History, _LongTerm]" = WeakKeyDictionary()


def _shares(river: Watercourse) -> Floats:
    """[station]: the energy in its water, as a share of that in the uppermost."""
    return np.asarray(river.mwh_per_mm3 / river.mwh_per_mm3.max())


def _long_term(unit: "HydroUnit", inputs: Inputs, prices: Floats) -> _LongTerm:
    """Solves the program, once for each history. `prices` stand in where there are no past ones."""
    river, history = unit.watercourse, inputs.history
    if history and history in _SOLVED and _SOLVED[history].river is river:
        return _SOLVED[history]

    def hourly(name: str, first: int, days: int) -> Floats:
        return history.hourly(name, first, days) if history else np.full((days, 24), np.nan)

    shares, steady = _shares(river), river.limits(inputs).inflow.mean(axis=0)
    daily = [hourly(label(name, INFLOW), -HISTORY_DAYS, HISTORY_DAYS).mean(axis=1) for name in river.names]
    is_gauged = np.array([np.isfinite(days).any() for days in daily])
    inflow = InflowOutlook.steady(float(steady @ shares))
    if is_gauged.any():
        inflow = inflow_outlook(shares @ np.where(is_gauged[:, None], daily, steady[:, None]))
    years_stored = river.by_station("reservoir_mm3") @ shares / max(inflow.usual.sum() * WEEK_MM3, 1e-9)
    weeks = WEEKS * int(np.clip(np.ceil(1.5 * years_stored), 1, 3))

    def weekly(name: str) -> Floats:
        return known_mean(hourly(name, 0, 7 * weeks).reshape(weeks, -1).T)

    past = hourly("day-ahead-price", -7 * PRICE_WEEKS, 7 * PRICE_WEEKS)
    if np.isnan(past).all():
        past = np.tile(np.quantile(prices, (np.arange(24) + 0.5) / 24), (7, 1))
    forward = weekly("forward-price")
    model = weekly_prices(past, inflow, weeks).with_forward(forward)
    limits = river.limits(inputs, weekly)
    forecast = [
        hourly(label(name, "inflow-forecast"), 0, 7 * WEEKS).reshape(WEEKS, -1).mean(axis=1)
        for name in river.names
    ]
    inflow = inflow.with_forecast(
        shares @ np.where(is_gauged[:, None] | np.isfinite(forecast), forecast, steady[:, None])
    )
    stations, uppermost = river.stations.values(), river.mwh_per_mm3.max() * HOUR_MM3
    best = np.array([station.yields[0] for station in stations])
    least_flow = np.maximum(
        limits.min_flow, river.by_station("min_m3_per_s") + river.by_station("min_spill_m3_per_s")
    )
    reservoir = Reservoir(
        m3_per_s=np.concatenate([np.diff(s.curve[0]) * s.yields[0] / uppermost for s in stations]),
        yields=np.concatenate([station.yields / station.yields[0] for station in stations]),
        min_mm3=limits.min_mm3 @ shares,
        max_mm3=limits.max_mm3 @ shares,
        min_m3_per_s=least_flow @ best / uppermost,
        bypass_m3_per_s=float(river.by_station("min_spill_m3_per_s") @ best / uppermost),
    )
    solved = _LongTerm(
        river, inflow, model, int(np.isfinite(forward).sum()), WaterValueTable(reservoir, inflow, model)
    )
    if history:
        _SOLVED[history] = solved
    return solved


def own_values(unit: "HydroUnit", inputs: Inputs) -> Floats:
    """[station]: the user's value at the day's end, or NaN. A station's goes before its river's."""

    def given(part: str, key: float | None) -> float:
        return float(inputs.series(label(part, "water-value"), np.nan if key is None else key)[-1])

    own = [given(name, station.water_value_per_mwh) for name, station in unit.watercourse.stations.items()]
    return np.where(np.isnan(own), given("", unit.water_value_per_mwh), own)


def water_values(unit: "HydroUnit", inputs: Inputs, prices: Floats) -> Floats:
    """[station]: per MWh that its water gives at the best yields."""
    if not np.isnan(own := own_values(unit, inputs)).any():
        return own
    return np.where(np.isnan(own), _long_term(unit, inputs, prices).value(inputs), own)


def end_values(unit: "HydroUnit", inputs: Inputs) -> Floats:
    """[station]: for a back-test's end. Without the user's value, the mean price of the last 28 days."""
    own = own_values(unit, inputs)
    if not (np.isnan(own).any() and inputs.history):
        return np.nan_to_num(own)
    recent = inputs.history.hourly("day-ahead-price", 1 - _END_PRICE_DAYS, _END_PRICE_DAYS)
    return np.where(np.isnan(own), np.nanmean(recent), own)


def value_in_words(unit: "HydroUnit", inputs: Inputs, prices: Floats) -> str:
    """The water value and its source."""
    values, is_computed = water_values(unit, inputs, prices), np.isnan(own_values(unit, inputs))
    span = " to ".join(dict.fromkeys(f"{value:,.2f}" for value in (values.min(), values.max())))
    source = "your own value"
    if is_computed.any():
        basis = "forward prices" if _long_term(unit, inputs, prices).forward_weeks else "past prices"
        source = f"{'' if is_computed.all() else 'your own value, or else '}computed from {basis} and inflow"
    return f"Water is worth {span} per MWh at the best yield: {source}."


def caveats(unit: "HydroUnit", inputs: Inputs, prices: Floats) -> list[str]:
    """What every bid should say: of data that is missing, and of likely spill."""
    river, notes = unit.watercourse, []
    if all(np.isnan(inputs.series(label(name, "inflow-forecast"))).any() for name in river.names):
        notes.append(
            "No recent inflow is known, so none is counted on. Import inflow, or set inflow_m3_per_s."
        )
    if np.isnan(own_values(unit, inputs)).any():
        solved = _long_term(unit, inputs, prices)
        if len(solved.inflow.scenarios) < 2:
            notes.append(
                "The water value rests on less than two years of inflow, so it knows no wet or dry year. "
                "Import more, or set water_value_per_mwh."
            )
        elif (spilled := solved.table.spill_mm3(solved.level_mm3(inputs), 4)).astype(bool).mean() >= _LIKELY:
            notes.append(f"Spill is likely: {_spill_in_words(spilled, 4)}")
    return notes


def _spill_in_words(spilled: Floats, weeks: int) -> str:
    size = f", by {spilled[spilled > 0].mean():,.1f} Mm3 on average" if spilled.any() else ""
    return f"{np.count_nonzero(spilled)} of {len(spilled)} inflow scenarios spill within {weeks} weeks{size}."


def explanation(unit: "HydroUnit", inputs: Inputs, prices: Floats) -> list[str]:
    """The level, the water value, what it rests on, and the risk of spill."""
    river, own = unit.watercourse, own_values(unit, inputs)
    stored, size = sum(unit.levels(inputs.state).values()), river.by_station("reservoir_mm3").sum()
    coming = river.water_mm3(inputs.state).sum() - stored
    on_its_way = f", and {coming:,.1f} on its way" if coming > 1e-6 else ""
    lines = [
        f"It begins with {stored:,.1f} of {size:,.1f} Mm3{on_its_way}.",
        value_in_words(unit, inputs, prices),
    ]
    if np.isnan(own).any() or len(river.names) == 1:
        solved = _long_term(unit, inputs, prices)
        inflow, expected = solved.inflow, solved.prices.expected
        if np.isnan(own).any():
            size_mm3 = float(river.by_station("reservoir_mm3") @ _shares(river))
            empty, full = (solved.table.value_at(share * size_mm3) for share in (0.1, 0.9))
            forward = f" Forward prices cover {solved.forward_weeks} weeks." if solved.forward_weeks else ""
            lines += [
                f"It would be {empty:,.2f} when 10% full, and {full:,.2f} when 90% full.",
                f"Prices are expected at {expected[0]:,.2f} this week, {expected[:13].mean():,.2f} over 13 "
                f"weeks and {expected[:WEEKS].mean():,.2f} over a year.{forward}",
            ]
        if len(inflow.scenarios) > 1 and (usual := inflow.usual[:_SPILL_WEEKS].mean()) > 0:
            share, years = inflow.scenarios[:, :_SPILL_WEEKS].mean() / usual, len(inflow.scenarios)
            lines.append(
                f"Inflow over {_SPILL_WEEKS} weeks is expected at {share:.0%} of the usual, by {years} past "
                "years and how wet the last days and months were."
            )
        fixed = None if np.isnan(own).any() else float(own[0])
        spilled = solved.table.spill_mm3(solved.level_mm3(inputs), _SPILL_WEEKS, fixed)
        lines.append(f"Risk of spill: {_spill_in_words(spilled, _SPILL_WEEKS)}")
    inflows = dict(
        zip((label(name, INFLOW) for name in river.names), river.limits(inputs).inflow.T, strict=True)
    )
    _, overflows = river.simulate(inputs.state, {MW: np.zeros(inputs.intervals), **inflows}, inputs.hours)
    spills = [
        f"{mm3:,.2f} Mm3{name and f' at {name}'}"
        for name, mm3 in zip(river.names, overflows, strict=True)
        if mm3 >= 0.005
    ]
    return [*lines, f"If nothing ran, the day would spill {', '.join(spills) or 'nothing'}."]
