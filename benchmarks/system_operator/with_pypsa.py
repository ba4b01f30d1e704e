"""PyPSA's side of the clearing benchmark. It runs in an environment of its own and shares no code with desk.

Its argument is a JSON file: a MATPOWER file, and for each snapshot a load factor and the wind by bus.
"""

import json
import logging
import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa  # type: ignore[import-not-found]


def table(text: str, name: str) -> Any:
    body = text.split(f"mpc.{name} = [")[1].split("]")[0]
    return np.loadtxt(re.sub(r"[%;].*", "", body).splitlines())


def names(numbers: Any) -> list[str]:
    return [str(int(number)) for number in numbers]


def solve(job: dict[str, Any]) -> dict[str, Any]:
    text = Path(job["network"]).read_text(encoding="utf-8")
    bus, gen, cost, branch = (table(text, name) for name in ("bus", "gen", "gencost", "branch"))
    network = pypsa.Network()
    network.set_snapshots(range(len(job["load_factors"])))
    buses = names(bus[:, 0])
    network.add("Bus", buses)
    network.add(
        "Line",
        names(range(len(branch))),
        bus0=names(branch[:, 0]),
        bus1=names(branch[:, 1]),
        x=branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]),
        s_nom=branch[:, 5],
    )
    network.add(
        "Generator", names(range(len(gen))), bus=names(gen[:, 0]), p_nom=gen[:, 8], marginal_cost=cost[:, 5]
    )
    demand = pd.DataFrame(np.outer(job["load_factors"], bus[:, 2]), network.snapshots, buses)
    network.add("Load", buses, bus=buses, p_set=demand)
    if job["wind_mw"]:
        wind = pd.DataFrame(job["wind_mw"], network.snapshots).add_prefix("wind-")
        network.add("Generator", wind.columns, bus=list(job["wind_mw"]), p_nom=1.0, p_max_pu=wind)
    _, condition = network.optimize(
        solver_name="highs", io_api="direct", include_objective_constant=False, log_to_console=False
    )
    assert condition == "optimal", condition
    return {"cost": network.objective, "prices": network.buses_t.marginal_price[buses].to_numpy().tolist()}


def main() -> None:
    logging.disable(logging.WARNING)
    pypsa.options.general.allow_network_requests = False
    path = Path(sys.argv[1])
    job, seconds = json.loads(path.read_text(encoding="utf-8")), []
    for _ in range(job["repeats"]):
        began = time.perf_counter()
        result = solve(job)
        seconds.append(time.perf_counter() - began)
    answer = result | {"seconds": min(seconds), "version": pypsa.__version__}
    path.with_suffix(".answer").write_text(json.dumps(answer), encoding="utf-8")


if __name__ == "__main__":
    main()
