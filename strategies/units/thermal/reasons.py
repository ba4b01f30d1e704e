"""Why these quantities, in a few plain lines."""

import numpy as np

from strategies.plan import Plan
from strategies.units.thermal.curves import break_even_price
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.firm import Offered


def _break_even(day: UnitDay) -> str:
    price = break_even_price(day) + day.extra_cost_per_mwh.mean() + day.rules.trade_fee_per_mwh
    expected = day.tree.mean_prices.mean()
    return f"Running pays from {price:.2f} a MWh, before starts; the mean price expected is {expected:.2f}."


def _restrictions(day: UnitDay) -> list[str]:
    limits, labels, lines = day.limits, day.problem.labels, []
    if (reserved := day.conditions.reserved.get(day.name)) and (reserved.up_mw + reserved.down_mw).any():
        hours = np.count_nonzero(reserved.up_mw + reserved.down_mw) * day.hours
        lines.append(f"For {hours:g} hours it stays on and leaves room for the reserve that was won.")
    elif (forced := np.flatnonzero(limits.floor_mw)).size:
        lines.append(f"It cannot be off before {labels[forced[-1]]} has ended.")
    if (off := np.flatnonzero(limits.highest_mw == 0)).size:
        lines.append(
            f"An outage or the minimum down time rules out {off.size} intervals, first {labels[off[0]]}."
        )
    return lines


def for_marginal_cost(day: UnitDay) -> tuple[str, ...]:
    method = "Each block is offered at its cost, with no regard for starts or later ramps."
    return (_break_even(day), method, *_restrictions(day))


def _change(day: UnitDay, plan: Plan) -> list[str]:
    """What a later auction does to the position."""
    change_mwh = (plan.sold_mw - day.held_mw)[:, None] * day.hours
    sells, buys = (day.mean(np.maximum(sign * change_mwh, 0).sum(axis=-1)) for sign in (1, -1))
    lines = [f"It expects to sell {sells:,.0f} MWh more and to buy {buys:,.0f} MWh back."]
    if not day.moves.keeps(day.state, day.held_mw[None]).item():
        lines.append("The position held cannot be delivered, so a part is traded at any price.")
    return lines


def for_offer(offer: Offered) -> tuple[str, ...]:
    day, plan = offer.modeled, offer.plan
    on = plan.output_mw > 0
    starts = day.mean((np.diff(on.astype(int), prepend=int(day.limits.initial_mw > 0)) > 0).sum(axis=-1))
    hours = day.mean(on.sum(axis=-1)) * day.hours
    lines = [_break_even(day), f"On average the plan runs {hours:.1f} hours, with {starts:.1f} starts."]
    if not day.problem.auction.is_day_ahead:
        lines += _change(day, plan)
    if offer.is_firm:
        lines.append("The hours of running are fixed, so the unit can deliver whatever clears.")
    regulation_mwh = (plan.output_mw - plan.sold_mw[:, None]) * day.hours
    up, down = (day.mean(np.maximum(sign * regulation_mwh, 0).sum(axis=-1)) for sign in (1, -1))
    if up + down >= 0.5:
        lines.append(f"It counts on {up:,.0f} MWh of up and {down:,.0f} MWh of down regulation.")
    if (charge := day.mean(day.profits(plan) - day.worth(plan))) >= 0.5:
        lines.append(f"The objective is charged {charge:,.0f} for the state left to the next day.")
    return (*lines, *_restrictions(day))
