"""The API's methods for back-tests and market clearing. Neither touches an order or the ledger."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from desk.api.arguments import seconds, several
from desk.api.opened import AsFrame, Day, OpenedDesk, Result
from desk.api.zones import in_each_zone
from desk.clearing.choices import DayAheadNetwork, Design
from desk.json_values import jsonable

Amounts = Mapping[str, float | Iterable[float]] | Sequence[str]  # MW by name, or texts such as "wind=150,170"


class StudiesMethods(OpenedDesk):
    @in_each_zone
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
        foresight: bool = False,
        workers: int | None = 1,
        scheduler: str | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """Replay strategies over past days, and compare them."""
        from desk.api.documents.money import backtest_document
        from desk.jobs.backtest.run import backtest

        convert = self._converter("backtest", as_frame)
        with self._progress("Back-test days") as progress:
            results = backtest(
                self._desk,
                self._day(first),
                self._day(last),
                several(strategies),
                asset=asset,
                sweeps={key: list(map(_setting, values)) for key, values in (sweeps or {}).items()},
                time_limit=seconds(time_limit),
                reject_blocks=reject_blocks,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        return convert(backtest_document(results, foresight=foresight))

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
        day: "Day | None" = None,
        asset: str | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """Simulate the system operator's markets on a case file, or on the example of that name."""
        from desk.api.documents.clearing import clearing_document, comparison_document, search_document
        from desk.clearing.studies import compare as compare_designs
        from desk.clearing.studies import search_offer
        from desk.jobs.simulating.request import ClearingRequest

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
            date=None if day is None else self._day_text(day),
            asset=asset,
        )
        read, grid = request.read(case), request.day_ahead_network
        if compare:
            convert = self._converter("clear compare", as_frame)
            with self._progress("Comparing") as progress:
                return convert(comparison_document(compare_designs(read, progress)))
        if search is not None:
            convert = self._converter("clear search", as_frame)
            with self._progress("Searching") as progress:
                return convert(
                    search_document(read, search, grid, search_offer(read, search, grid, progress))
                )
        convert = self._converter("clear place" if place else "clear", as_frame)
        with self._progress("Clearing") as progress:
            if not request.needs_desk:
                return convert(clearing_document(request.clear(read, progress)))
            from desk.jobs.simulating.placement import clear_with_desk

            return convert(clearing_document(*clear_with_desk(self._desk, read, request, progress)))


def _setting(value: Any) -> Any:
    """A swept value as desk.toml would have it, where a number may be infinite."""
    return float(value) if isinstance(value, float) else jsonable(value)


def _assignments(amounts: Amounts | None) -> list[str]:
    import numpy as np

    if amounts is None or not hasattr(amounts, "items"):
        return several(amounts or ())
    return [f"{name}={','.join(map(str, np.ravel(np.array(mw))))}" for name, mw in amounts.items()]
