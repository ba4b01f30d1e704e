"""What if: back-tests and market clearing. Neither touches an order or the ledger."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from desk.api.arguments import seconds, several
from desk.api.opened import Day, Opened, Result, Table
from desk.clearing.choices import DayAheadNetwork, Design
from desk.jobs.backtest.run import backtest
from desk.reports.books.backtest import backtest_document
from desk.reports.terminal import jsonable

Amounts = Mapping[str, float | Iterable[float]]  # MW by name, one or one for each interval


class Studies(Opened):
    def backtest(
        self,
        first: Day,
        last: Day,
        strategies: Sequence[str] = (),
        *,
        asset: str | None = None,
        sweeps: Mapping[str, Iterable[Any]] | None = None,
        time_limit: float | None = None,
        reject_blocks: float | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        as_frame: Table = False,
    ) -> Result:
        """With several `workers`, call it under `if __name__ == "__main__":`, as for any process pool."""
        result = self._result("backtest", as_frame)
        results = backtest(
            self._desk,
            self._day(first),
            self._day(last),
            several(strategies),
            asset=asset,
            sweeps={key: jsonable(list(values)) for key, values in (sweeps or {}).items()},
            time_limit=seconds(time_limit),
            reject_blocks=reject_blocks,
            workers=workers,
            scheduler=scheduler,
        )
        return result(backtest_document(results))

    def clear(
        self,
        case: str | Path,
        *,
        design: Design | None = None,
        network: DayAheadNetwork | None = None,
        transfer: float | None = None,
        offer: Amounts | None = None,
        realized: Amounts | None = None,
        compare: bool = False,
        search: str | None = None,
        place: bool = False,
        save_tree: str | Path | None = None,
        node: str | None = None,
        day: Day | None = None,
        asset: str | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Simulates the system operator's markets on a case file, or on the example of that name."""
        from desk.clearing.studies import compare as compare_designs
        from desk.clearing.studies import search_offer
        from desk.jobs.simulating.placement import clear_with_desk
        from desk.jobs.simulating.request import ClearingRequest
        from desk.reports.clearings.document import clearing_document, comparison_document, search_document
        from desk.reports.clearings.single import clearing_csv
        from desk.reports.clearings.studies import placement_records, search_csv

        request = ClearingRequest(
            design=design,
            network=network,
            transfer=transfer,
            offer=_assignments(offer),
            realized=_assignments(realized),
            compare=compare,
            search=search,
            place=place,
            save_tree=None if save_tree is None else Path(save_tree),
            node=None if node is None else str(node),
            date=None if day is None else self._text(day),
            asset=asset,
        )
        read, grid = request.read(case), request.day_ahead_network
        if compare:
            return self._result("clear compare", as_frame)(comparison_document(compare_designs(read)))
        if search is not None:
            result = self._result("clear search", as_frame)
            document = search_document(read, search, grid, search_offer(read, search, grid))
            return result(document, curves=lambda: search_csv(document).records)
        result = self._result("clear place" if place else "clear", as_frame)
        clearing, placement = (
            clear_with_desk(self._desk, read, request) if request.needs_desk else (request.clear(read), None)
        )
        return result(
            clearing_document(clearing, placement),
            figures=lambda: clearing_csv(clearing).records,
            accepted=lambda: placement_records(placement) if placement else [],
        )


def _assignments(amounts: Amounts | None) -> list[str]:
    named = {} if amounts is None else amounts
    return [f"{name}={','.join(map(str, np.ravel(np.array(mw))))}" for name, mw in named.items()]
