"""Changes to a case, as they are written on the command line."""

from collections.abc import Sequence

import numpy as np

from desk.clearing.cases.case import Case
from desk.clearing.cases.variants import with_offer, with_outcome, with_transfer_limit
from desk.errors import UsageError
from strategies.arrays import Floats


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
