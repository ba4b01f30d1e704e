"""What orders trade at given prices, which they do not move. Buying is positive, as at Nord Pool."""

from collections.abc import Mapping, Sequence

import numpy as np

from adapters.exchanges.practice.rules import LOT_MW, AuctionTerms, Json

_NOISE = 1e-7


def curve_volume(curve: Json, price: float) -> float:
    """The MW that a curve trades: interpolated between its points, and rounded to the lot."""
    prices, volumes = ([point[key] for point in curve["curvePoints"]] for key in ("price", "volume"))
    return round(round(float(np.interp(price, prices, volumes)) / LOT_MW) * LOT_MW, 6)


def accepted_blocks(blocks: Sequence[Json], prices: Mapping[str, float], terms: AuctionTerms) -> list[Json]:
    """The blocks of one order that together have the most surplus, each taken whole.

    A child needs its parent, and may make up for the parent's loss. An exclusive group has at most one
    parent accepted: the first of those whose family has the most surplus.
    """

    def best_family(block: Json) -> tuple[float, list[Json]]:
        surplus, members = _surplus(block, prices, terms), [block]
        for child in blocks:
            if child.get("linkedTo") == block["name"]:
                gain, descendants = best_family(child)
                if gain >= -_NOISE:
                    surplus, members = surplus + gain, members + descendants
        return surplus, members

    winners: dict[tuple[str, str], tuple[float, list[Json]]] = {}
    for block in blocks:
        if not block.get("linkedTo"):
            group = ("group", block["exclusiveGroup"]) if block.get("exclusiveGroup") else ("", block["name"])
            surplus, members = best_family(block)
            if surplus > (winners[group][0] + _NOISE if group in winners else -_NOISE):
                winners[group] = surplus, members
    return [block for _, members in winners.values() for block in members]


def _surplus(block: Json, prices: Mapping[str, float], terms: AuctionTerms) -> float:
    surplus = 0.0
    for period in block["periods"]:
        start, end = terms.contracts[period["contractId"]]
        surplus += period["volume"] * (end - start) / 3600 * (block["price"] - prices[period["contractId"]])
    return surplus
