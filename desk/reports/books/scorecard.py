"""Each asset's scorecard, and the calibration of its production forecast."""

from collections.abc import Callable, Sequence

from desk.reports.document import Record
from desk.reports.tables import Columns, Table, flat_table, format_cell, money
from desk.reports.terminal import print_table, say, say_each

_SIDE_BY_SIDE, _BRIEF_NOTES = 3, 2
_PERCENTS = (5, 25, 50, 75, 95)
_FORESIGHT = (
    "Perfect foresight is the most that the period could have earned in the asset's own markets, with its "
    "output and their prices known beforehand. Reserve capacity counts as it was won."
)


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:z.0%}"


def _amount_and_days(card: Record, amount: str, days: str) -> str:
    """An amount, with the number of days behind it if some are lacking."""
    is_partial = card[amount] is not None and card[days] < card["days"]
    return f"{money(card[amount])} ({card[days]} days)" if is_partial else money(card[amount])


def baseline_gain(card: Record) -> str:
    return _amount_and_days(card, "gain_over_baseline", "baseline_days")


def foresight_gap(card: Record) -> str:
    return _amount_and_days(card, "distance_to_foresight", "foresight_days")


def gain_interval(card: Record) -> str:
    return "-" if card["gain_low"] is None else f"{money(card['gain_low'])} to {money(card['gain_high'])}"


def _side_by_side_table(cards: Sequence[Record], currency: str) -> Table:
    figures: dict[str, Callable[[Record], str]] = {
        "Days": lambda card: f"{card['days']:,}",
        f"Realized profit, {currency}": lambda card: money(card["realized_profit"]),
        f"  net cost of heat, {currency}/MWh": lambda card: format_cell(card.get("heat_cost_per_mwh")),
        "Net output, MWh": lambda card: money(card["output_mwh"]),
        f"Capture price, {currency}/MWh": lambda card: format_cell(card["capture_price"]),
        "  of the mean price": lambda card: percent(card["capture_rate"]),
        f"Imbalance cost, {currency}": lambda card: money(card["imbalance_cost"]),
        "  per MWh of output": lambda card: format_cell(card["imbalance_cost_per_mwh"]),
        "Gain over the baseline": baseline_gain,
        f"  {cards[0]['confidence']:.0%} interval": gain_interval,
        "  baseline": lambda card: card["baseline"] or "-",
        "Short of perfect foresight": foresight_gap,
        "  which earns": lambda card: money(card["foresight_profit"]),
        "Days inside P5 to P95": lambda card: percent(card["share_in_range"]),
        "  below / above": lambda card: f"{card['days_below_p5']} / {card['days_above_p95']}",
    }
    rows = [[name, *map(figure, cards)] for name, figure in figures.items()]
    shown = [row for row in rows if set(row[1:]) != {"-"} or not row[0].startswith(" ")]
    return Table(["", *(card["asset"] for card in cards)], shown, "Scorecard", figures=True)


def by_asset_table(cards: Sequence[Record], currency: str) -> Table:
    columns: Columns = {
        "Asset": "asset",
        "Realized": lambda card: money(card["realized_profit"]),
        "Capture price": "capture_price",
        "Imbalance per MWh": "imbalance_cost_per_mwh",
        "Gain over baseline": baseline_gain,
        "Short of foresight": foresight_gap,
        "Inside P5-P95": lambda card: percent(card["share_in_range"]),
    }
    if any("heat_cost_per_mwh" in card for card in cards):
        columns = {**columns, "Heat per MWh": lambda card: card.get("heat_cost_per_mwh")}
    return Table.of(cards, columns, f"Scorecard, {currency}", figures=True)


def calibration_table(cards: Sequence[Record]) -> Table:
    rows = [
        [
            "/".join(dict.fromkeys([card["asset"], forecast["unit"]])),
            forecast["intervals"],
            forecast["pinball_loss_mw"],
            *(percent(forecast["share_below"][level]) for level in _PERCENTS),
        ]
        for card in cards
        for forecast in card["forecasts"]
    ]
    headers = ["Forecast", "Intervals", "Pinball loss MW", *(f"P{level}" for level in _PERCENTS)]
    return Table(headers, rows, "Forecasts at the gate: how often output stayed below", figures=True)


def scorecard_remarks(cards: Sequence[Record], brief: bool = False) -> list[str]:
    remarks = [f"{card['asset']}: {note}" for card in cards for note in card["notes"]]
    if brief and len(remarks) > _BRIEF_NOTES:
        remarks[_BRIEF_NOTES:] = [f"And {len(remarks) - _BRIEF_NOTES:,} more notes."]
    if not brief and any(card["foresight_days"] for card in cards):
        remarks.append(_FORESIGHT)
    if any(card["partial"] for card in cards):
        remarks.append("Figures that are slow to compute are left out. Add --full to have them.")
    return remarks


def print_scorecards(cards: Sequence[Record], currency: str, brief: bool) -> None:
    is_side_by_side = not brief and 0 < len(cards) <= _SIDE_BY_SIDE
    print_table((_side_by_side_table if is_side_by_side else by_asset_table)(cards, currency))
    say_each(scorecard_remarks(cards, brief))
    say()


def scorecards_csv(report: Record) -> Table:
    """A row for each scorecard. A plant with several forecasts gets a set of columns for each."""
    most = max((len(card["forecasts"]) for card in report["scorecards"]), default=0)
    rows = []
    for card in report["scorecards"]:
        row = {key: card[key] for key in card if key not in ("forecasts", "notes", "partial")}
        for index, forecast in enumerate([*card["forecasts"], *[{}] * most][:most]):
            prefix = "forecast" if index == 0 else f"forecast{index + 1}"
            row |= {f"{prefix}_{key}": forecast.get(key) for key in ("unit", "intervals", "pinball_loss_mw")}
            row |= {f"{prefix}_below_p{at}": forecast.get("share_below", {}).get(at) for at in _PERCENTS}
        sources = {key: row.pop(key) for key in card["source_fields"]}
        if any("heat_mwh" in rival for rival in report["scorecards"]):
            sources |= {key: row.pop(key, None) for key in ("heat_mwh", "heat_cost_per_mwh")}
        rows.append(row | sources)  # last, so that the columns of 1.0.0 keep their places
    return flat_table(rows)
