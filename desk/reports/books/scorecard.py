"""Each asset's scorecard, and its forecast's calibration."""

from collections.abc import Callable, Sequence
from typing import Any

from desk.jobs.backtest.comparison import CONFIDENCE
from desk.jobs.review.profit import SOURCES
from desk.reports.terminal import Cell, Table, format_cell, print_table, say, say_wrapped, table_of

Record = dict[str, Any]

_SIDE_BY_SIDE, _BRIEF_NOTES = 3, 2
_PERCENTS = (5, 25, 50, 75, 95)
FORESIGHT = (
    "Perfect foresight is the most that the day could have earned in the asset's own markets, with its "
    "output and their prices known beforehand. Reserve capacity counts as it was won."
)


def money(amount: float | None) -> str:
    return format_cell(None if amount is None else float(amount), 0)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:z.0%}"


def on_days(record: Record, amount: str, days: str) -> str:
    """Says so where a yardstick lacks some of the days."""
    fewer = record[amount] is not None and record[days] < record["days"]
    return money(record[amount]) + f" ({record[days]} days)" * fewer


def gain_interval(record: Record) -> str:
    return (
        "-" if record["gain_low"] is None else f"{money(record['gain_low'])} to {money(record['gain_high'])}"
    )


def _rows(currency: str) -> dict[str, Callable[[Record], str]]:
    return {
        "Days": lambda one: f"{one['days']:,}",
        f"Realized profit, {currency}": lambda one: money(one["realized_profit"]),
        "Net output, MWh": lambda one: money(one["output_mwh"]),
        f"Capture price, {currency}/MWh": lambda one: format_cell(one["capture_price"]),
        "  of the mean price": lambda one: percent(one["capture_rate"]),
        f"Imbalance cost, {currency}": lambda one: money(one["imbalance_cost"]),
        "  per MWh of output": lambda one: format_cell(one["imbalance_cost_per_mwh"]),
        "Gain over the baseline": lambda one: on_days(one, "gain_over_baseline", "baseline_days"),
        f"  {CONFIDENCE:.0%} interval": gain_interval,
        "  baseline": lambda one: one["baseline"] or "-",
        "Short of perfect foresight": lambda one: on_days(one, "distance_to_foresight", "foresight_days"),
        "  which earns": lambda one: money(one["foresight_profit"]),
        "Days inside P5 to P95": lambda one: percent(one["share_in_range"]),
        "  below / above": lambda one: f"{one['days_below_p5']} / {one['days_above_p95']}",
    }


def side_by_side_table(records: Sequence[Record], currency: str) -> Table:
    rows = [[name, *map(figure, records)] for name, figure in _rows(currency).items()]
    shown = [row for row in rows if set(row[1:]) != {"-"} or not row[0].startswith(" ")]
    return Table(["", *(one["asset"] for one in records)], shown, "Scorecard", figures=True)


def by_asset_table(records: Sequence[Record], currency: str) -> Table:
    rows = [
        [
            one["asset"],
            money(one["realized_profit"]),
            format_cell(one["capture_price"]),
            format_cell(one["imbalance_cost_per_mwh"]),
            on_days(one, "gain_over_baseline", "baseline_days"),
            on_days(one, "distance_to_foresight", "foresight_days"),
            percent(one["share_in_range"]),
        ]
        for one in records
    ]
    headers = ["Asset", "Realized", "Capture price", "Imbalance per MWh", "Gain over baseline"]
    headers += ["Short of foresight", "Inside P5-P95"]
    return Table(headers, rows, f"Scorecard, {currency}", figures=True)


def forecast_name(record: Record, forecast: Record) -> str:
    return "/".join(dict.fromkeys([record["asset"], forecast["unit"]]))


def calibration_table(records: Sequence[Record]) -> Table:
    rows: list[list[Cell]] = [
        [
            forecast_name(record, one),
            one["intervals"],
            one["pinball_loss_mw"],
            *(percent(one["share_below"][level]) for level in _PERCENTS),
        ]
        for record in records
        for one in record["forecasts"]
    ]
    headers = ["Forecast", "Intervals", "Pinball loss MW", *(f"P{level}" for level in _PERCENTS)]
    return Table(headers, rows, "Forecasts at the gate: how often output stayed below", figures=True)


def remarks(records: Sequence[Record], most: int | None = None) -> list[str]:
    found = [f"{one['asset']}: {note}" for one in records for note in one["notes"]]
    if most and len(found) > most:
        found[most:] = [f"And {len(found) - most:,} more notes."]
    if any(one["foresight_days"] for one in records):
        found.append(FORESIGHT)
    if any(one["partial"] for one in records):
        found.append("Figures that are slow to compute are left out. Add --full to have them.")
    return found


def print_scorecards(records: Sequence[Record], currency: str, brief: bool) -> None:
    is_wide = brief or len(records) > _SIDE_BY_SIDE
    print_table((by_asset_table if is_wide else side_by_side_table)(records, currency))
    for remark in remarks(records, _BRIEF_NOTES if brief else None):
        if not (brief and remark == FORESIGHT):
            say_wrapped(remark)
    say()


def print_calibration(records: Sequence[Record]) -> None:
    if (calibration := calibration_table(records)).rows:
        print_table(calibration)
        say()


def scorecards_csv(records: Sequence[Record]) -> Table:
    """A plant with several forecasts gets a set of columns for each."""
    most = max((len(one["forecasts"]) for one in records), default=0)
    rows = []
    for record in records:
        row = {key: value for key, value in record.items() if key not in ("forecasts", "notes", "partial")}
        for index, one in enumerate([*record["forecasts"], *[{}] * most][:most]):
            prefix = "forecast" if index == 0 else f"forecast{index + 1}"
            row |= {f"{prefix}_{key}": one.get(key) for key in ("unit", "intervals", "pinball_loss_mw")}
            row |= {f"{prefix}_below_p{at}": one.get("share_below", {}).get(at) for at in _PERCENTS}
        sources = {key: row.pop(key) for key in SOURCES}
        rows.append(row | sources)  # last, so that the columns of 1.0.0 keep their places
    return table_of(rows)
