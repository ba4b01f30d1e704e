"""Copies of a case with one thing changed, and the command-line flags that ask for them."""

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
    """The case with `mw` as the offer's day-ahead maximum. Its real-time limits stay."""
    offer = case.participant(name)
    if offer.is_load:
        raise UsageError(f"'{name}' is a load, not an offer.")
    _require_intervals(case, name, mw)
    if (mw < offer.min_mw).any():
        raise UsageError(f"'{name}' cannot offer less than its min_mw, {offer.min_mw.max():g}.")
    changed = replace(offer, max_mw=mw)
    return replace(case, participants=tuple(changed if old is offer else old for old in case.participants))


def with_outcome(case: Case, realized_mw: Mapping[str, Floats]) -> Case:
    """The case with a realized scenario, from each load's MW and each offer's real-time maximum."""
    if REALIZED in case.scenarios:
        raise DeskError(f"{case.name} has a scenario named '{REALIZED}'. Rename it.")
    for name, mw in realized_mw.items():
        _require_intervals(case, case.participant(name).name, mw)
    missing = [
        party.name for party in case.participants if _is_uncertain(party) and party.name not in realized_mw
    ]
    if missing:
        raise UsageError(
            f"The outcome must give all that is uncertain, and lacks {', '.join(missing[:8])}"
            f"{', ...' if len(missing) > 8 else ''}. Add --realized {missing[0]}=MW."
        )
    return replace(
        case,
        scenarios=(*case.scenarios, REALIZED),
        probabilities=np.append(case.probabilities, 0.0),
        participants=tuple(
            _add_realized_limits(party, realized_mw.get(party.name)) for party in case.participants
        ),
    )


def _require_intervals(case: Case, name: str, mw: Floats) -> None:
    if len(mw) not in (1, case.intervals):
        raise UsageError(
            f"'{name}' has {len(mw)} values, but {case.name} has {case.intervals} "
            f"interval{'s' if case.intervals > 1 else ''}. Give one value, or one for each interval."
        )


def _is_uncertain(participant: Participant) -> bool:
    return any(
        (limit != limit[0]).any() for limit in (participant.real_time_min_mw, participant.real_time_max_mw)
    )


def _add_realized_limits(participant: Participant, mw: Floats | None) -> Participant:
    lower, upper = participant.real_time_min_mw, participant.real_time_max_mw
    if mw is None:
        low, high = lower[0], upper[0]
    elif participant.is_load:
        low, high = -mw, np.maximum(-mw, 0) if participant.costs.price.any() else -mw
    elif (lower == upper).all():
        low, high = mw, mw
    else:
        if (mw < 0).any() and (lower >= 0).all():
            raise UsageError(f"'{participant.name}' only produces, so its realized MW cannot be negative.")
        low, high = np.minimum(lower.min(axis=0), mw), mw
    lower, upper = (np.array(np.broadcast_arrays(*old, new)) for old, new in ((lower, low), (upper, high)))
    return replace(participant, real_time_min_mw=lower, real_time_max_mw=upper)


def with_intervals(case: Case, intervals: Sequence[int], minutes: int) -> Case:
    """The case's intervals in this order, each as often as it is listed."""

    def pick(values: Floats) -> Floats:
        return values[list(intervals) if len(values) > 1 else [0] * len(intervals)]

    participants = tuple(
        replace(
            party,
            costs=OfferCosts(*map(pick, party.costs)),
            breaks_mw=pick(party.breaks_mw),
            min_mw=pick(party.min_mw),
            max_mw=pick(party.max_mw),
            real_time_min_mw=pick(party.real_time_min_mw.T).T,
            real_time_max_mw=pick(party.real_time_max_mw.T).T,
        )
        for party in case.participants
    )
    return replace(case, participants=participants, interval_minutes=minutes)


def with_curves(case: Case, name: str, node: int, curves: Sequence[OfferCurve]) -> Case:
    """The case with a new offer, a curve for each interval. It delivers what it sells exactly."""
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
    """The case as --transfer, --offer and --realized change it."""
    if transfer_mw is not None:
        if np.isnan(transfer_mw):
            raise UsageError("--transfer must be a number of MW.")
        case = with_transfer_limit(case, transfer_mw)
    for name, mw in _parse_assignments("--offer", offers).items():
        case = with_offer(case, name, mw)
    return with_outcome(case, _parse_assignments("--realized", realized)) if realized else case


def _parse_assignments(flag: str, texts: Sequence[str]) -> dict[str, Floats]:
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
