"""The pattern of Mazzi's tables 7.7 and 7.10: the three strategies as a wind or solar farm grows.

The thesis's scenarios are not published. Prices and wind are those of vpp-300; the solar day is invented.
"""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measure import CASES, print_table
from benchmarks.plants.vpp import bid
from strategies.scenarios.production import production_scenarios
from strategies.scenarios.quantiles import QuantileForecast

STRATEGIES = ("active-passive", "active", "passive")
THESIS = {  # thousand EUR, in the order of STRATEGIES
    "wind": {
        10: (18.16, 18.06, 16.81),
        30: (22.89, 22.48, 21.69),
        50: (27.59, 26.85, 26.57),
        70: (32.35, 31.16, 31.45),
        90: (37.07, 35.44, 36.32),
    },
    "solar": {
        10: (18.59, 18.27, 17.54),
        30: (22.19, 21.28, 21.15),
        50: (25.79, 24.24, 24.76),
        70: (29.39, 27.17, 28.36),
        90: (32.98, 30.08, 31.97),
    },
}


def solar_scenarios() -> list[dict[str, object]]:
    """A summer day with broken cloud."""
    clear_sky = np.maximum(np.sin((np.arange(24) + 0.5 - 5) / 16 * np.pi), 0)
    forecast = QuantileForecast(np.array([0.1, 0.5, 0.9]), np.outer(clear_sky, [0.35, 0.65, 0.9]), 1.0)
    found = production_scenarios({"sun": forecast}, {"sun": "solar"}, 1.0, 7.0, count=5, seed=0)
    pairs = zip(found.probabilities.tolist(), found.share("sun").tolist(), strict=True)
    return [{"probability": probability, "per_unit": shares} for probability, shares in pairs]


def objectives(kind: str, capacity_mw: int) -> list[float | None]:
    """In thousand EUR. None where `active` is infeasible."""
    text = (CASES / "vpp-300" / "desk.toml").read_text(encoding="utf-8")
    text = text.replace("wind", kind).replace("capacity_mw = 50", f"capacity_mw = {capacity_mw}")
    tree = json.loads((CASES / "vpp-300" / "scenarios.json").read_bytes())
    if kind == "solar":
        tree["production"] = solar_scenarios()
    found: list[float | None] = []
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "desk.toml").write_text(text, encoding="utf-8")
        (Path(scratch) / "scenarios.json").write_text(json.dumps(tree), encoding="utf-8")
        for strategy in STRATEGIES:
            try:
                found.append(bid(Path(scratch), strategy, 20)["objective"] / 1000)
            except RuntimeError as error:
                if "may not deviate" not in " ".join(str(error).split()):
                    raise
                found.append(None)
    return found


def row(kind: str, capacity_mw: int) -> list[object]:
    (both, *pure), (thesis_both, *thesis_pure) = objectives(kind, capacity_mw), THESIS[kind][capacity_mw]
    assert both is not None
    gains = [
        f"{'-' if ours is None else format(both / ours - 1, '.1%')} ({thesis_both / theirs - 1:.1%})"
        for ours, theirs in zip(pure, thesis_pure, strict=True)
    ]
    return [capacity_mw, both, *("infeasible" if value is None else value for value in pure), *gains]


def main() -> None:
    headers = ["MW", *STRATEGIES, "Gain over active (thesis)", "Gain over passive (thesis)"]
    with ThreadPoolExecutor(2) as pool:
        for kind, table in THESIS.items():
            rows = list(pool.map(row, [kind] * len(table), table))
            print_table(f"Objective with {kind}, thousand EUR", headers, rows)


if __name__ == "__main__":
    main()
