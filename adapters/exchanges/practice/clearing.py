"""What orders trade at given prices. Buying is positive, as at Nord Pool."""

from collections.abc import Mapping, Sequence

import numpy as np

from adapters.exchanges.practice.rules import Json, Terms

_NOISE = 1e-7


def curve_volume(curve: Json, price: float, lot_mw: float) -> float:
    prices, volumes = ([point[key] for point in curve["curvePoints"]] for key in ("price", "volume"))
    return round(round(float(np.interp(price, prices, volumes)) / lot_mw) * lot_mw, 6)


def accepted_blocks(blocks: Sequence[Json], prices: Mapping[str, float], terms: Terms) -> list[Json]:
    """Whole blocks only. No family runs at a loss, and of a group the one with the most surplus runs."""

    def family(block: Json) -> tuple[float, list[Json]]:
        surplus, members = _surplus(block, prices, terms), [block]
        for gain, more in (family(one) for one in blocks if one.get("linkedTo") == block["name"]):
            if gain >= -_NOISE:
                surplus, members = surplus + gain, members + more
        return surplus, members

    best: dict[tuple[str, str], tuple[float, list[Json]]] = {}
    for block in (one for one in blocks if not one.get("linkedTo")):
        rivals = ("group", block["exclusiveGroup"]) if block.get("exclusiveGroup") else ("", block["name"])
        surplus, members = family(block)
        if surplus > (best[rivals][0] + _NOISE if rivals in best else -_NOISE):
            best[rivals] = surplus, members
    return [block for _, members in best.values() for block in members]


def _surplus(block: Json, prices: Mapping[str, float], terms: Terms) -> float:
    surplus = 0.0
    for period in block["periods"]:
        start, end = terms.contracts[period["contractId"]]
        surplus += period["volume"] * (end - start) / 3600 * (block["price"] - prices[period["contractId"]])
    return surplus
