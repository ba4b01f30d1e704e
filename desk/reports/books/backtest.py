"""Back-tests: strategies side by side, and whether their differences are more than luck."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial

from desk.reports.books.settlements import accounts_csv, assumed_in, compared_sources_table, sources_in_words
from desk.reports.charts import print_running_totals
from desk.reports.document import Record
from desk.reports.tables import Columns, Table
from desk.reports.terminal import print_table, say, say_each, say_wrapped, show
from desk.wording import first_few

_FEW_SKIPPED = 3
_MOST_DRAWN = 3
_END_VALUE = "Realized profit and gains are cash. The end value is that of the water or heat gained in store."


def backtest_csv(backtest: Record) -> Table:
    results = backtest["results"]
    return accounts_csv(
        [
            {"asset": result["asset"], "strategy": result["label"]} | day
            for result in results
            for day in result["daily"]
        ]
    )


def by_asset(backtest: Record) -> dict[str, tuple[list[Record], list[Record]]]:
    """Each asset's results, and the differences between them."""
    assets: dict[str, tuple[list[Record], list[Record]]] = defaultdict(lambda: ([], []))
    for result in backtest["results"]:
        assets[result["asset"]][0].append(result)
    for difference in backtest["differences"]:
        assets[difference["asset"]][1].append(difference)
    return assets


def results_table(results: Sequence[Record], title: str) -> Table:
    columns: Columns = {"Strategy": "label", "Days": "days", "Skipped": lambda result: len(result["skipped"])}
    columns = {**columns, "Expected": "expected_profit", "Realized": "realized_profit"}
    if all("end_value" in result for result in results):
        columns["End value"] = "end_value"
        columns["Together"] = lambda result: result["realized_profit"] + result["end_value"]
    if all("heat_cost_per_mwh" in result for result in results):
        columns.pop("Together", None)
        columns["Heat/MWh"] = "heat_cost_per_mwh"
    if any(result["findings"] for result in results):
        columns["Findings"] = "findings"
    for heading, key in (("Foresight", "foresight_profit"), ("Cycles", "cycles")):
        if all(key in result for result in results):
            columns[heading] = key
    return Table.of(results, columns, title)


def differences_table(differences: Sequence[Record], title: str = "") -> Table:
    columns = {"Strategy": "label"} | {
        key.title(): key for key in ("against", "gain", "low", "high", "verdict")
    }
    return Table.of(differences, columns, title, decimals=0)


def daily_profits(result: Record) -> dict[date, float]:
    return {day["date"]: day["realized_profit"] for day in result["daily"]}


def daily_gains(results: Sequence[Record]) -> dict[str, dict[date, float]]:
    """Each later strategy's gain over the first, on the days that both scored."""
    first, *others = map(daily_profits, results)
    return {
        result["label"]: {day: own[day] - first[day] for day in sorted(own.keys() & first.keys())}
        for result, own in zip(results[1:], others, strict=True)
    }


def skipped_days(results: Sequence[Record]) -> list[tuple[tuple[date, str], list[str]]]:
    """Each skipped day and its reason, with the strategies that it stopped."""
    skipped: dict[tuple[date, str], list[str]] = defaultdict(list)
    for result in results:
        for day in result["skipped"]:
            skipped[day["date"], day["reason"]].append(result["label"])
    return sorted(skipped.items())


def assumptions(results: Sequence[Record]) -> list[str]:
    """What was assumed in counting the money."""
    accounts = [day for result in results for day in result["daily"]]
    notes = assumed_in(accounts, "days" if len(results) == 1 else "replayed days")
    return [*notes, _END_VALUE] if any("end_value" in result for result in results) else notes


def print_backtest(backtest: Record, currency: str, everything: bool) -> None:
    def each_asset(most_skipped: int | None, with_chart: bool) -> None:
        for asset, (results, differences) in by_asset(backtest).items():
            print_table(results_table(results, f"{asset}, {currency}"))
            say()
            _print_sources(results)
            if differences:
                _print_differences(backtest, differences)
            if differences and with_chart:
                _print_gains(results, currency)
            _print_skipped(results, most_skipped)

    forms = [
        partial(each_asset, *form) for form in ((None, True), (_FEW_SKIPPED, True), (_FEW_SKIPPED, False))
    ]
    forms += [partial(_print_summary, backtest, currency, with_sources) for with_sources in (True, False)]
    show(*forms, everything=everything)


def _print_summary(backtest: Record, currency: str, with_sources: bool) -> None:
    rows, assets = [], by_asset(backtest)
    for asset, (results, differences) in assets.items():
        gains = {pair["label"]: pair for pair in differences if pair["against"] == results[0]["label"]}
        for result in results:
            gain = map(gains.get(result["label"], {}).get, ("gain", "verdict"))
            rows.append([asset, result["label"], result["days"], result["realized_profit"], *gain])
    headers = ["Asset", "Strategy", "Days", "Realized", "Gain", "Verdict"]
    print_table(Table(headers, rows, f"Gains over each asset's first strategy, {currency}", decimals=0))
    say()
    for asset, (results, _) in assets.items():
        best = max(results, key=lambda result: result["realized_profit"])
        if with_sources and best["days"]:
            say_wrapped(f"{asset}, {best['label']}: {sources_in_words(best)}.")
    say_each(assumptions(backtest["results"]))
    _print_skipped(backtest["results"], _FEW_SKIPPED)


def _print_sources(results: Sequence[Record]) -> None:
    """Print revenue and cost by source: of many strategies, the first and those that earned most."""
    if not (scored := [result for result in results if result["days"]]):
        return
    best = sorted(scored[1:], key=lambda result: -result["realized_profit"])[: _MOST_DRAWN - 1]
    shown = scored if len(scored) <= _MOST_DRAWN else [scored[0], *best]
    print_table(compared_sources_table({result["label"]: result for result in shown}))
    say_each(assumptions(scored))
    say()


def _print_differences(backtest: Record, differences: Sequence[Record]) -> None:
    print_table(differences_table(differences))
    is_too_short = any(difference["low"] is None for difference in differences)
    say_wrapped(
        f"Gains are over days that both scored, with a {backtest['confidence']:.0%} block-bootstrap interval"
        + (f", which needs {backtest['fewest_days']} days." if is_too_short else ".")
    )
    say()


def _print_gains(results: Sequence[Record], currency: str) -> None:
    """Chart the cumulative gain over the first strategy, of those that gained most."""
    gains = daily_gains(results)
    best = sorted(gains, key=lambda label: -sum(gains[label].values()))[:_MOST_DRAWN]
    title = f"Cumulative gain over {results[0]['label']}, {currency}"
    if len(best) < len(gains):
        title += f" (the best {len(best)})"
    print_running_totals(title, {label: gains[label] for label in best})


def _print_skipped(results: Sequence[Record], most: int | None) -> None:
    skipped = skipped_days(results)
    for (day, reason), labels in skipped[:most]:
        whose = "" if len(labels) == len(results) else f" ({first_few(dict.fromkeys(labels), 3)})"
        say_wrapped(f"Skipped {day}{whose}: {reason}")
    if most and len(skipped) > most:
        say(f"And {len(skipped) - most:,} more.")
    if skipped:
        say()
