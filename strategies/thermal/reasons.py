"""Why these quantities, in a few plain lines."""

import numpy as np

from strategies.plan import Plan
from strategies.thermal.curves import break_even_price
from strategies.thermal.day import UnitDay


def _break_even(day: UnitDay) -> str:
    price = break_even_price(day) + day.extra_cost_per_mwh.mean() + day.rules.trade_fee_per_mwh
    expected = (day.tree.day_ahead_probabilities @ day.tree.day_ahead_prices).mean()
    return f"Running pays from {price:.2f} a MWh, before starts; the mean price expected is {expected:.2f}."


def _restrictions(day: UnitDay, labels: tuple[str, ...]) -> list[str]:
    limits, lines = day.limits, []
    if (forced := np.flatnonzero(limits.least_path_mw)).size:
        lines.append(f"It cannot be off before {labels[forced[-1]]} has ended.")
    if (off := np.flatnonzero(limits.highest_mw == 0)).size:
        lines.append(
            f"An outage or the minimum down time rules out {off.size} intervals, first {labels[off[0]]}."
        )
    return lines


def for_marginal_cost(day: UnitDay, labels: tuple[str, ...]) -> tuple[str, ...]:
    method = "Each block is offered at its cost, with no regard for starts or later ramps."
    return (_break_even(day), method, *_restrictions(day, labels))


def for_plan(day: UnitDay, plan: Plan, labels: tuple[str, ...]) -> tuple[str, ...]:
    on = plan.output_mw > 0
    starts = day.mean((np.diff(on.astype(int), prepend=int(day.limits.initial_mw > 0)) > 0).sum(axis=-1))
    hours = day.mean(on.sum(axis=-1)) * day.hours
    lines = [_break_even(day), f"On average the plan runs {hours:.1f} hours, with {starts:.1f} starts."]
    regulation_mwh = (plan.output_mw - plan.sold_mw[:, None]) * day.hours
    up, down = (day.mean(np.maximum(sign * regulation_mwh, 0).sum(axis=-1)) for sign in (1, -1))
    if up + down >= 0.5:
        lines.append(f"It counts on {up:,.0f} MWh of up and {down:,.0f} MWh of down regulation.")
    if (charge := day.mean(day.profits(plan) - day.worth(plan))) >= 0.5:
        lines.append(f"The objective is charged {charge:,.0f} for starts and stops left to the next day.")
    return (*lines, *_restrictions(day, labels))
