"""A case with one thing changed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from desk.clearing.cases.case import REALIZED, Case
from desk.clearing.cases.network import border_capacities_mw, require_zones
from desk.clearing.cases.participants import OfferCosts, Participant
from desk.errors import DeskError, UsageError
from strategies.arrays import Floats
from strategies.market.curves import OfferCurve


def with_transfer_limit(case: Case, capacity_mw: float) -> Case:
    require_zones(case.network)
    transfers = dict.fromkeys(border_capacities_mw(case.network), capacity_mw)
    return replace(case, network=replace(case.network, transfers_mw=transfers))


def with_offer(case: Case, name: str, mw: Floats) -> Case:
    """The offer's day-ahead maximum becomes `mw`. What it can produce in real time stays."""
    offer = case.participant(name)
    if offer.is_load:
        raise UsageError(f"'{name}' is a load, not an offer.")
    _require_intervals(case, name, mw)
    if (mw < offer.min_mw).any():
        raise UsageError(f"'{name}' cannot offer less than its min_mw, {offer.min_mw.max():g}.")
    changed = replace(offer, max_mw=mw)
    return replace(case, participants=tuple(changed if one is offer else one for one in case.participants))


def with_outcome(case: Case, realized_mw: Mapping[str, Floats]) -> Case:
    """Adds what came true: each load's MW, and each offer's real-time maximum."""
    if REALIZED in case.scenarios:
        raise DeskError(f"{case.name} has a scenario named '{REALIZED}'. Rename it.")
    for name, mw in realized_mw.items():
        _require_intervals(case, case.participant(name).name, mw)
    missing = [one.name for one in case.participants if _is_uncertain(one) and one.name not in realized_mw]
    if missing:
        raise UsageError(
            f"The outcome must give all that is uncertain, and lacks {', '.join(missing[:8])}"
            f"{', ...' * (len(missing) > 8)}. Add --realized {missing[0]}=MW."
        )
    return replace(
        case,
        scenarios=(*case.scenarios, REALIZED),
        probabilities=np.append(case.probabilities, 0.0),
        participants=tuple(_realize(one, realized_mw.get(one.name)) for one in case.participants),
    )


def _require_intervals(case: Case, name: str, mw: Floats) -> None:
    if len(mw) not in (1, case.intervals):
        raise UsageError(
            f"'{name}' has {len(mw)} values, but {case.name} has {case.intervals} "
            f"interval{'s' * (case.intervals > 1)}. Give one value, or one for each interval."
        )


def _is_uncertain(one: Participant) -> bool:
    return any((limit != limit[0]).any() for limit in (one.real_time_min_mw, one.real_time_max_mw))


def _realize(one: Participant, mw: Floats | None) -> Participant:
    lower, upper = one.real_time_min_mw, one.real_time_max_mw
    if mw is None:
        low, high = lower[0], upper[0]
    elif one.is_load:
        low, high = -mw, np.maximum(-mw, 0) if one.costs.price.any() else -mw
    elif (lower == upper).all():
        low, high = mw, mw
    else:
        if (mw < 0).any() and (lower >= 0).all():
            raise UsageError(f"'{one.name}' only produces, so its realized MW cannot be negative.")
        low, high = np.minimum(lower.min(axis=0), mw), mw
    lower, upper = (np.array(np.broadcast_arrays(*old, new)) for old, new in ((lower, low), (upper, high)))
    return replace(one, real_time_min_mw=lower, real_time_max_mw=upper)


def with_intervals(case: Case, intervals: Sequence[int], minutes: int) -> Case:
    """The case's intervals in this order, each as often as it is listed."""

    def pick(values: Floats) -> Floats:
        return values[list(intervals) if len(values) > 1 else [0] * len(intervals)]

    participants = tuple(
        replace(
            one,
            costs=OfferCosts(*map(pick, one.costs)),
            breaks_mw=pick(one.breaks_mw),
            min_mw=pick(one.min_mw),
            max_mw=pick(one.max_mw),
            real_time_min_mw=pick(one.real_time_min_mw.T).T,
            real_time_max_mw=pick(one.real_time_max_mw.T).T,
        )
        for one in case.participants
    )
    return replace(case, participants=participants, interval_minutes=minutes)


def with_curves(case: Case, name: str, node: int, curves: Sequence[OfferCurve]) -> Case:
    """Adds a day-ahead curve for each interval. What it sells is delivered, and it offers no regulation."""
    if name in case.names:
        raise DeskError(f"{case.name} already has an offer or load named '{name}'. Rename it there.")
    steps = max(len(curve.mw) for curve in curves)
    prices, totals_mw = (
        np.array([np.pad(values, (0, steps - len(values)), "edge") for values in by_interval], dtype=float)
        for by_interval in ([curve.prices for curve in curves], [curve.mw for curve in curves])
    )
    lower, upper = np.minimum(totals_mw[:, 0], 0), totals_mw[:, -1]
    real_time = np.tile(lower, (len(case.scenarios), 1)), np.tile(upper, (len(case.scenarios), 1))
    costs = OfferCosts.freely_flexible(prices).inflexible()
    offer = Participant(name, node, costs, totals_mw[:, :-1], lower, upper, *real_time)
    return replace(case, participants=(offer, *case.participants))


def with_overrides(
    case: Case, transfer_mw: float | None, offers: Sequence[str], realized: Sequence[str]
) -> Case:
    if transfer_mw is not None:
        if np.isnan(transfer_mw):
            raise UsageError("--transfer must be a number of MW.")
        case = with_transfer_limit(case, transfer_mw)
    for name, mw in _assignments("--offer", offers).items():
        case = with_offer(case, name, mw)
    return with_outcome(case, _assignments("--realized", realized)) if realized else case


def _assignments(flag: str, texts: Sequence[str]) -> dict[str, Floats]:
    assigned = {}
    for text in texts:
        name, _, values = text.rpartition("=")
        try:
            mw = np.array([float(value) for value in values.split(",")])
        except ValueError:
            mw = np.array([np.nan])
        if not name or not (np.abs(mw) <= 1e9).all():
            raise UsageError(f"{flag} '{text}' is not like wind=150, or wind=150,170,... for each interval.")
        if name in assigned:
            raise UsageError(f"{flag} gives '{name}' twice. Keep one.")
        assigned[name] = mw
    return assigned
