"""The documents of settled money: accounts, ledger lines, reports, reconciliations and back-tests."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

from desk.api.documents import assets_document
from desk.intervals import utc
from desk.jobs.review.profit import SOURCES, Grouping, SettledDay, by_book, grouped, profit_total
from desk.jobs.settling.account import account_fields, heat_fields, money_by_source, revenue_by_market
from desk.outcomes import Progress
from desk.reports.document import Document, Record
from desk.reports.tables import day_span
from desk.store.ledger import ledger_lines
from desk.workspace import Workspace

if TYPE_CHECKING:
    from desk.jobs.backtest.results import Difference, TrialResult
    from desk.jobs.settling.reconcile import Reconciliation

_ACCOUNT_HEAD = ("asset", "date", "paper", "version", "lines_added")
_MOST_DAY_PAGES = 8  # assets, where no day is asked for, since each asset's day is planned again


def account_record(day: Any) -> Record:
    """One asset's figures for one day. Only a day that was just settled has `version` and `lines_added`."""
    return {key: getattr(day, key) for key in _ACCOUNT_HEAD if hasattr(day, key)} | account_fields(
        day.account
    )


def total_record(days: list[Any], **head: str) -> Document:
    """The sum of some settled days.

    Details break it down: into `accounts`, or into further totals `per_day`, `per_month`, `per_asset`,
    and in `books` for live and paper money.
    """

    def parts(by: Grouping) -> list[Document]:
        return [total_record(own, **{by: name}) for name, own in grouped(days, by).items()]

    accounts = [day.account for day in days]
    sources = {
        "by_market": partial(revenue_by_market, accounts),
        "by_source": partial(money_by_source, accounts),
    }
    return Document(
        head | profit_total(days) | sources,
        span=lambda: day_span(min(day.date for day in days), max(day.date for day in days)),
        accounts=lambda: list(map(account_record, days)),
        books=lambda: {book: total_record(own) for book, own in by_book(days).items()},
        per_day=partial(parts, "day"),
        per_month=partial(parts, "month"),
        per_asset=partial(parts, "asset"),
    )


def line_records(desk: Workspace, first: date, last: date, asset: str | None) -> list[Record]:
    """The ledger's lines. Those of any settlement but a day's first are corrections."""
    with desk.store.reading() as session:
        lines = ledger_lines(session, first, last, asset)
    if desk.zone and asset is None:  # an asset that has left desk.toml is listed with the first zone
        lines = [line for line in lines if line.asset in desk.config.assets]
    first_settlement: dict[tuple[str, date], int] = {}
    for line in sorted(lines, key=lambda line: line.id):
        first_settlement.setdefault((line.asset, line.day), line.settlement_id)
    return [
        {
            "asset": line.asset,
            "start": utc(line.start),
            "minutes": line.minutes,
            "kind": line.kind,
            "mwh": line.mwh,
            "amount": line.amount / desk.market.minor_units,
            "basis": line.basis,
            "correction": line.settlement_id != first_settlement[line.asset, line.day],
        }
        for line in lines
    ]


def scorecard_records(
    desk: Workspace, days: list[SettledDay], full: bool, progress: Progress
) -> list[Document]:
    from desk.jobs.backtest.results import CONFIDENCE
    from desk.jobs.review.scorecard import scorecard_record, scorecards

    return [
        Document(
            scorecard_record(card),
            confidence=CONFIDENCE,
            source_fields=SOURCES,
            total=partial(total_record, card.days),
            days_outside={day.date for day in card.days if day.side_of_range},
            baseline_gains=partial(card.gains_over, card.benchmarks.baseline),
            foresight_gains=partial(card.gains_over, card.benchmarks.foresight),
        )
        for card in scorecards(desk, days, full=full, progress=progress)
    ]


def one_day_document(
    desk: Workspace, days: list[SettledDay], day: date | None, asset: str | None
) -> Document | None:
    """Each asset's prices, position, plan and meter on `day`, or else on the last of the settled `days`."""
    from desk.jobs.review.day import AssetDay, asset_days

    def record(asset_day: AssetDay) -> Record:
        account = [settled for settled in days if (settled.asset, settled.date) == (asset_day.asset, day)]
        return vars(asset_day) | {"settled": total_record(account)}

    if day is None and 0 < len({settled.asset for settled in days}) <= _MOST_DAY_PAGES:
        day = max(settled.date for settled in days)
    is_known = asset in (None, *desk.config.assets)  # a report also covers assets that have left desk.toml
    return assets_document(asset_days(desk, day, asset), record) if day and is_known else None


def reconciliation_document(result: "Reconciliation") -> Record:
    from desk.jobs.settling.statement import is_energy

    totals, differences = [], []
    for kind, spans in result.spans.items():
        differing = [span for span in spans if span.status != "matches"]
        ledger = round(sum((span.ledger or 0.0 for span in spans), 0.0), 6)
        statement = round(sum((span.statement or 0.0 for span in spans), 0.0), 6)
        counts = {"kind": kind, "intervals": len(spans), "differing": len(differing)}
        totals.append(Document(counts | _compare(ledger, statement), is_energy=is_energy(kind)))
        differences += [
            {"kind": kind, "start": utc(span.start), "minutes": (span.end - span.start) // 60}
            | {**_compare(span.ledger, span.statement), "status": span.status}
            for span in differing
        ]
    head = {"matches": result.matches, "from": result.first, "to": result.last, "assets": result.assets}
    return head | {
        "totals": totals,
        "differences": differences,
        "notes": result.notes,
        "warnings": result.warnings,
    }


def _compare(ledger: float | None, statement: float | None) -> dict[str, Any]:
    return {
        "ledger": ledger,
        "statement": statement,
        "difference": round((statement or 0.0) - (ledger or 0.0), 6),
    }


def backtest_document(results: list["TrialResult"], *, foresight: bool = False) -> Document:
    from desk.jobs.backtest.results import CONFIDENCE, FEWEST_DAYS, differences

    fields = {
        "results": [_result_record(result, results, foresight) for result in results],
        "differences": lambda: list(map(_difference_record, differences(results))),
    }
    return Document(fields, confidence=CONFIDENCE, fewest_days=FEWEST_DAYS)


def _result_record(result: "TrialResult", results: Sequence["TrialResult"], foresight: bool) -> Document:
    """One strategy's result for one asset. The detail `all_strategies` sums that asset's `results`."""

    def all_strategies() -> Record:
        trials = [trial for trial in results if trial.asset == result.asset]
        return {"by_source": money_by_source([day for trial in trials for day in trial.accounts.values()])}

    accounts = list(result.accounts.values())
    daily = [{"date": day} | account_fields(account) for day, account in result.accounts.items()]
    usage: dict[str, float] = defaultdict(float)
    for day in result.accounts:
        for key, amount in result.usage(day).items():
            usage[key] += amount
    fields = {
        **{key: getattr(result, key) for key in ("asset", "strategy", "settings", "label")},
        "days": len(accounts),
        "skipped": [{"date": day, "reason": reason} for day, reason in result.skipped.items()],
        **{field: result.total(field) for field in ("expected_profit", "realized_profit", *SOURCES)},
        "by_market": revenue_by_market(accounts),
        "by_source": money_by_source(accounts),
        "daily": daily,
        **({} if result.end_value is None else {"end_value": result.end_value}),
        "findings": result.findings,
        **heat_fields(accounts, result.end_value or 0.0),
        **{key: round(amount, 2) for key, amount in usage.items()},
    }
    if foresight:
        from desk.jobs.review.foresight import replayed_foresight

        fields["foresight_profit"] = replayed_foresight(result)
    return Document(fields, accounts=daily, all_strategies=all_strategies)


def _difference_record(difference: "Difference") -> Record:
    low, high, verdict = None, None, "too few days"
    if difference.interval:
        low, high = difference.interval
        verdict = "better" if low > 0 else "worse" if high < 0 else "equal" if low == high else "may be luck"
        low, high = round(low, 2), round(high, 2)
    pair = {
        "asset": difference.result.asset,
        "label": difference.result.label,
        "against": difference.against.label,
    }
    return pair | {
        "days": difference.days,
        "gain": difference.gain,
        "low": low,
        "high": high,
        "verdict": verdict,
    }
