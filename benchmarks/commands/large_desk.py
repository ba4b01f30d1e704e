"""A large desk bids, checks and sends its orders: python -m benchmarks.commands.large_desk [COUNT...]

Each command is a real process. The practice exchanges, one for each zone, run in this one.
"""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from adapters.exchanges.practice.rules import CURVE_ROUTE
from adapters.exchanges.practice.server import PracticeServer
from benchmarks.commands.fleet import create_fleet, open_day
from benchmarks.measure import desk, print_table
from desk.jobs.submitting.practice import practice_server
from desk.workspace import open_desk

LOGIN = {"NORDPOOL_USER": "me", "NORDPOOL_PASSWORD": "rehearsal", "NORDPOOL_CLIENT": "any:thing"}
_SAMPLE_SECONDS = 0.2


@contextmanager
def practice_exchanges(folder: Path) -> Iterator[list[PracticeServer]]:
    """An exchange for each zone on a free port, with desk.toml pointing at them."""
    path = folder / "desk.toml"
    settings = path.read_text(encoding="utf-8")
    with open_desk(folder) as whole, ExitStack() as stack:
        servers = [stack.enter_context(practice_server(zone)) for zone in whole.zones]
        tables = (
            f"[{f'zones.{zone.zone}.' if zone.zone else ''}exchange]\n"
            f'name = "nordpool"\nurl = "{server.url}"\ntoken_url = "{server.token_url}"\n'
            for zone, server in zip(whole.zones, servers, strict=True)
        )
        path.write_text(settings + "".join(tables), encoding="utf-8")
        stack.callback(path.write_text, settings, encoding="utf-8")
        yield servers


@contextmanager
def memory_samples() -> Iterator[list[float]]:
    """The resident MB of all descendants of this process together, sampled while the block runs."""
    samples, is_over = [0.0], threading.Event()

    def sample() -> None:
        while not is_over.wait(_SAMPLE_SECONDS):
            with suppress(psutil.Error):  # one has just ended
                family = psutil.Process().children(recursive=True)
                samples.append(sum(process.memory_info().rss for process in family) / 2**20)

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield samples
    finally:
        is_over.set()


def arrived(bids: list[dict[str, Any]], portfolios: dict[str, str], servers: list[PracticeServer]) -> int:
    """How many assets' orders the exchanges hold, judged by their own books.

    An asset's blocks must all be there, and its portfolio's curves must have the MW of its members' together
    at the floor and at the cap of every interval.
    """
    auctions = [auction for server in servers for auction in server.exchange.auctions.values()]
    count = 0
    for portfolio in set(portfolios.values()):
        orders = [order for auction in auctions for order in auction.live_orders(portfolio)]
        curves = [curve for order in orders if order.kind == CURVE_ROUTE for curve in order.listed]
        blocks = {block["name"] for order in orders if order.kind != CURVE_ROUTE for block in order.listed}
        members = [bid for bid in bids if portfolios[bid["asset"]] == portfolio]
        offered = np.sum(
            [[[offer["steps"][end]["mw"] for end in (0, -1)] for offer in bid["offers"]] for bid in members],
            axis=0,
        )
        held = np.array([[-curve["curvePoints"][end]["volume"] for end in (0, -1)] for curve in curves])
        if held.shape == offered.shape and np.allclose(held, offered):
            count += sum(
                {f"{bid['asset']}/{block['name']}" for block in bid["blocks"]} <= blocks for bid in members
            )
    return count


def trade(folder: Path, day: date) -> bool:
    """Time the three commands, print the figures, and return whether every order arrived."""
    with open_desk(folder) as whole:
        portfolios = {
            name: asset.portfolio for zone in whole.zones for name, asset in zone.config.assets.items()
        }
    count, runs, figures = len(portfolios), {}, {}
    with practice_exchanges(folder) as servers:
        for command in ("bid", "check", "submit"):
            with memory_samples() as samples:
                codes = (0, 1) if command == "check" else (0,)  # a finding stops no order
                runs[command] = run = desk(command, "--date", day, "--json", folder=folder, codes=codes)
            figures[f"desk {command}"] = run.seconds, run.cpu_seconds, max(run.peak_mb, *samples)
        bids, checked = runs["bid"].json["assets"], runs["check"].json
        at_exchange = arrived(bids, portfolios, servers)
    seconds, cpu_seconds, peaks = zip(*figures.values(), strict=True)
    figures["All"] = sum(seconds), sum(cpu_seconds), max(peaks)
    print_table(
        f"{count} assets in {len(servers)} zones and {len(set(portfolios.values()))} portfolios",
        ["Step", "Wall, s", "CPU, s", "Peak MB", "Wall per asset, s", "CPU per asset, s"],
        [
            [step, wall, cpu, round(mb), wall / count, cpu / count]
            for step, (wall, cpu, mb) in figures.items()
        ],
    )
    unchecked = len(checked["failed"]) + len(checked["pending"])
    hurried = sum(any("Time ran out" in note for note in bid["assumptions"]) for bid in bids)
    print(
        f"\nOrders at the exchange: {at_exchange} of {count}. Bids that ran out of time: {hurried}. "
        f"Findings and risks: {len(checked['findings'])}. Assets not checked: {unchecked}."
    )
    return at_exchange == count and not unchecked


def main() -> int:
    if not all(word.isdecimal() and int(word) for word in sys.argv[1:]):
        sys.exit("Give the numbers of assets, such as: 30 300")
    os.environ.update(LOGIN)
    results = []
    for count in map(int, sys.argv[1:] or (30, 300)):
        with tempfile.TemporaryDirectory() as scratch:
            began, day = time.perf_counter(), open_day()
            create_fleet(Path(scratch), count, day)
            print(f"\nStoring the data took {time.perf_counter() - began:.0f} s, which is not counted.")
            results.append(trade(Path(scratch), day))
    return not all(results)


if __name__ == "__main__":
    sys.exit(main())
