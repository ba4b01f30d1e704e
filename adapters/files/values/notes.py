"""The lines that tell a user how a series was read."""

import numpy as np

from adapters.files.tidy import Integers
from adapters.files.time.clock import Clock
from adapters.series import STATE_OF_CHARGE, TidySeries

_GAPS_SHOWN = 3


def describe(series: TidySeries, source: str, market_timezone: str, blank: int = 0) -> list[str]:
    """Times are on the market's clock."""
    clock = Clock(market_timezone)
    if not len(series.starts):
        return [f"{series.name}: {source}", f"  no values: the file marks all {blank:,} as missing"]
    if series.name == STATE_OF_CHARGE:
        return [
            f"{series.name}: {source}",
            f"  {len(series.starts):,} reading{'s' * (len(series.starts) != 1)}, the last of "
            f"{series.values[-1]:,.7g} MWh at {clock.text(series.starts[-1])}",
        ]
    reach = np.maximum.accumulate(series.starts + series.minutes * 60)
    gaps = np.flatnonzero(series.starts[1:] > reach[:-1])
    count = f"{len(series.starts):,} interval{'s' * (len(series.starts) != 1)}"
    lines = [
        f"{series.name}: {source}",
        f"  {count} of {_lengths(series.minutes)}, {clock.text(series.starts[0])} to {clock.text(reach[-1])}",
        f"  values from {series.values.min():,.7g} to {series.values.max():,.7g}"
        + (f", {blank:,} missing" if blank else "")
        + (f", {len(gaps):,} gap{'s' * (len(gaps) > 1)}:" if len(gaps) else ", no gaps"),
    ]
    lines += [
        f"    {clock.text(reach[gap])} to {clock.text(series.starts[gap + 1])}" for gap in gaps[:_GAPS_SHOWN]
    ]
    if len(gaps) > _GAPS_SHOWN:
        lines[-1] += f", and {len(gaps) - _GAPS_SHOWN:,} more"
    if series.name in ("production", "forecast") and series.values.max() <= 0 and series.values.min() < 0:
        lines.append("  no value is above zero: check the sign, since output counts as positive")
    return lines


def _lengths(minutes: Integers) -> str:
    distinct = list(dict.fromkeys(minutes.tolist()))
    if all(1380 <= length <= 1500 for length in distinct):
        return "a day"
    if all(27 * 1440 <= length <= 32 * 1440 for length in distinct):
        return "a month"
    if all(364 * 1440 <= length <= 367 * 1440 for length in distinct):
        return "a year"
    if len(distinct) > 3:
        return f"{min(distinct)} to {max(distinct)} minutes"
    return f"{' and '.join(map(str, distinct))} minutes"
