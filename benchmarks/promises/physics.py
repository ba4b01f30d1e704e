"""What a plant can do, as a mixed-integer program written from the manual. It imports nothing of the desk.

Time is in hours from now. The program is elastic: it finds the plan that misses the promises by least.
A `strict` plant also keeps the margins that the manual lets the desk keep, and no limit of it gives way.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

FARMS = ("wind", "solar")
HOUR_MM3 = 0.0036  # an hour of 1 m3/s
_GAP = 5e-4  # in MW missed
_RELATIVE_GAP = 0.25  # a verdict asks whether anything is missed, and not how much


@dataclass(frozen=True)
class Reserve:
    """One product's MW by hour, with what storage keeps for each."""

    mw: np.ndarray
    up: bool
    down: bool
    store_mw: float
    store_mwh: float
    is_called: bool  # whether it is offered as regulation


@dataclass(frozen=True)
class Unit:
    keys: dict  # its table in desk.toml
    available: np.ndarray  # MW by hour
    level: float = 0.0  # MWh in store, or a reservoir's hours of 1 m3/s
    drawn_mwh: float = 0.0  # from a store, since midnight
    coming: np.ndarray | float = 0.0  # m3/s by hour, released upstream before now
    last_mw: float = 0.0
    hours_in_state: int = 99
    demand: np.ndarray | None = None  # of heat, for the tank that stands for its network


@dataclass(frozen=True)
class Promises:
    """One way in which all orders and offers can turn out."""

    first_hour: int
    mw: np.ndarray  # the output owed, calls included; NaN where it is free
    reserves: list[Reserve]
    called: np.ndarray  # the MW of reserve that calls use; up is positive
    called_before: tuple[float, float] = (0.0, 0.0)  # MWh up and down, that need not be in store again yet
    by_the_hour: bool = False  # only availability binds thermal units: the documented risk of curves


class _Program:
    def __init__(self, hours):
        self.hours, self.bounds, self.entries, self.limits = hours, [], [], []

    def variable(self, low=0.0, high=np.inf, cost=0.0, whole=False):
        """The columns of a new variable, one for each hour."""
        self.bounds.append(bounds := np.empty((4, self.hours)))
        bounds[0], bounds[1], bounds[2], bounds[3] = low, high, cost, whole
        return np.arange(self.hours) + self.hours * (len(self.bounds) - 1)

    def at_most(self, limit, *terms, least=-np.inf):
        """For each hour, the sum of factor * variable is at most `limit`. Column -1 counts as zero."""
        zeros, rows = np.zeros(self.hours), np.arange(self.hours) + self.hours * len(self.limits)
        self.entries += [(factor + zeros, rows, columns) for factor, columns in terms]
        self.limits.append((least + zeros, limit + zeros))

    def equal(self, value, *terms):
        self.at_most(value, *terms, least=value)

    def solve(self):
        """The best values, or None. Mostly the relaxation rounded up is as good, which spares the search."""
        low, high, cost, whole = np.concatenate(self.bounds, axis=1)
        factors, rows, columns = map(np.concatenate, zip(*self.entries, strict=True))
        used, (least, most) = (columns >= 0) & (factors != 0), np.concatenate(self.limits, axis=1)
        matrix = csr_array((factors[used], (rows[used], columns[used])), shape=(len(most), len(low)))
        highs, binary = highspy.Highs(), np.flatnonzero(whole)
        options = {"output_flag": False, "threads": 1, "presolve": "off", "mip_abs_gap": _GAP}
        options["mip_rel_gap"] = _RELATIVE_GAP
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost"):
            options[f"mip_heuristic_run_{name}"] = False
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.addVars(len(low), low, high)
        highs.changeColsCost(len(low), np.arange(len(low)), cost + 2e-6 * whole)  # so none is 1 in vain
        highs.addRows(len(most), least, most, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

        def run():
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return np.inf, None
            assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)

        bound, values = run()
        if values is None or not binary.size:
            return values
        rounded = np.ceil(values[binary] - 1e-6)
        highs.changeColsBounds(binary.size, binary, rounded, rounded)
        objective, values = run()
        if objective <= bound * (1 + _RELATIVE_GAP) + _GAP:
            return values
        highs.changeColsBounds(binary.size, binary, low[binary], high[binary])
        highs.changeColsIntegrality(binary.size, binary, np.ones(binary.size, np.uint8))
        highs.setOptionValue("presolve", "on")
        return run()[1]


def _negated(terms):
    return [(-factor, columns) for factor, columns in terms]


def _earlier(columns, hours=1):
    return np.append(np.full(hours, -1), columns)[: len(columns)]


def _at_first(value, hours):
    return np.append(value, np.zeros(hours - 1))


def _held(shares, side, weight=lambda reserve: 1.0):
    return [(weight(reserve), columns) for reserve, columns in shares if getattr(reserve, side)]


def _add_storage(program, unit, shares, promises, strict):
    keys, hours = unit.keys, program.hours
    most_in, most_out = (np.minimum(keys[key], unit.available) for key in ("charge_mw", "discharge_mw"))
    gain, loss, size = keys["charge_efficiency"], 1 / keys["discharge_efficiency"], keys["capacity_mwh"]
    charge, discharge = program.variable(high=most_in), program.variable(high=most_out)
    level, is_selling = program.variable(high=size), program.variable(high=1, whole=True)
    program.at_most(0, (1, discharge), (-most_out, is_selling))
    program.at_most(most_in, (1, charge), (most_in, is_selling))
    if "min_charge_mw" in keys:  # one machine of pumped storage, which holds reserve only while it generates
        is_pumping, least_out = program.variable(high=1, whole=True), keys["min_discharge_mw"]
        program.at_most(0, (1, charge), (-most_in, is_pumping))
        program.at_most(0, (-1, charge), (keys["min_charge_mw"], is_pumping))
        program.at_most(0, (-1, discharge), (least_out, is_selling))
        up, down = (_held(shares, side, lambda reserve: reserve.store_mw) for side in ("up", "down"))
        # A call that is being met may have stopped the machine.
        relief = 99 * (promises.called != 0)
        program.at_most(relief, (1, discharge), (-most_out, is_selling), *up)
        program.at_most(relief, (-1, discharge), (least_out, is_selling), *down)
    if cycles := keys.get("max_cycles_per_day"):
        drawn, is_same_day = program.variable(), (promises.first_hour + np.arange(hours)) % 24 > 0
        is_same_day[0] = True
        called = loss * np.maximum(promises.called, 0) * (not strict)  # cannot be declined
        before = _at_first(min(unit.drawn_mwh, cycles * size), hours)
        program.equal(before - called, (1, drawn), (-1.0 * is_same_day, _earlier(drawn)), (-loss, discharge))
        program.at_most(cycles * size, (1, drawn))
        if strict:  # room for one call of the day's largest reserve
            day = (promises.first_hour + np.arange(hours)) // 24
            call = sum(loss * r.store_mwh * r.mw for r in promises.reserves if r.up) + np.zeros(hours)
            program.at_most(cycles * size - np.array([call[day == own].max() for own in day]), (1, drawn))
    start = _at_first(unit.level, hours)
    # A call of reserve cannot be declined, so the energy that it moves may be traded back afterwards.
    moved = np.append(0, promises.called[:-1]) * (not strict)
    restored = program.variable(loss * np.minimum(moved, 0), loss * np.maximum(moved, 0))
    flows = (-gain, charge), (loss, discharge), (-1, restored)
    program.equal(start, (1, level), (-1, _earlier(level)), *flows)
    output = [(1, discharge), (-1, charge)]
    for side, sign, most, per_mwh in (
        ("up", 1, most_out, loss),
        ("down", -1, most_in, 1 if strict else gain),
    ):
        used = np.maximum(sign * promises.called, 0)
        power = _held(shares, side, lambda reserve: reserve.store_mw)
        energy = _held(shares, side, lambda reserve, per_mwh=per_mwh: reserve.store_mwh * per_mwh)
        program.at_most(most + used, (sign, discharge), (-sign, charge), *power)
        program.at_most(most, *power)
        spared = per_mwh * (promises.called_before[sign < 0] + np.cumsum(used)) + size * (sign < 0)
        program.at_most(spared, (-sign, level), *energy)
        program.at_most(spared + sign * start, (-sign, _earlier(level)), *energy)
    return output


def _add_thermal(program, unit, shares, promises, strict):
    keys, hours = unit.keys, program.hours
    least, size = keys["min_mw"], keys["capacity_mw"]
    most = np.where(unit.available < least, 0, np.minimum(unit.available, size))
    mw, on = program.variable(high=most), program.variable(high=most > 0, whole=not promises.by_the_hour)
    up, down = _held(shares, "up"), _held(shares, "down")
    program.at_most(np.maximum(promises.called, 0), (1, mw), (-most, on), *up)
    program.at_most(np.maximum(-promises.called, 0), (-1, mw), (least, on), *down)
    program.at_most(0, (1, mw), (-most, on))
    program.at_most(0, (-1, mw), (least, on))
    rise, fall = keys["ramp_up_mw_per_hour"], keys["ramp_down_mw_per_hour"]
    program.at_most(0, (-rise / 4, on), *up)
    program.at_most(0, (-fall / 4, on), *down)
    if promises.by_the_hour:
        return [(1, mw)]
    was_on, last = unit.last_mw > least / 2, min(unit.last_mw, size)
    on_before, before = _at_first(was_on, hours), _at_first(last, hours)
    start, stop = program.variable(high=1), program.variable(high=1)
    program.equal(on_before, (1, on), (-1, _earlier(on)), (-1, start), (1, stop))
    program.at_most(1, (1, start), (1, stop))
    # A strict unit can take a full call on top of any change, also after a full call the other way.
    rising, falling = (
        [*now, *((factor, _earlier(columns)) for factor, columns in then)] if strict else []
        for now, then in ((up, down), (down, up))
    )
    forced = 0 if strict else size * (most < size)
    change = [(1, mw), (-1, _earlier(mw))]
    # The way back from a call of reserve may take longer than the call, as a store's does.
    called = np.append(0, promises.called[:-1]) * (not strict)
    limit = [(-rise, on), (rise - keys["start_up_mw"], start)]
    program.at_most(before - called.clip(max=0), *change, *limit, *rising)
    limit = [(-fall, on), (-keys["shut_down_mw"], stop)]
    program.at_most(forced - before + called.clip(min=0), *_negated(change), *limit, *falling)
    for key, event, sign, is_bound in (
        ("min_up_hours", start, 1, was_on),
        ("min_down_hours", stop, -1, not was_on),
    ):
        length = keys[key]
        pending = is_bound & (np.arange(hours) < length - unit.hours_in_state)
        is_out = np.convolve(most == 0, np.ones(length))[:hours] > 0
        excused = length * is_out * (sign > 0 and not strict)
        recent = [(1, _earlier(event, lag)) for lag in range(length)]
        program.at_most((sign < 0) + excused - 1.0 * pending, *recent, (-sign, on))
    return [(1, mw)]


def _add_station(program, unit, shares, promises, strict, arrivals):
    """A hydro station with one segment: its output, level, spill, and what reaches the next station.

    It keeps the water for an hour's call. `arrivals` is what the station above releases, in m3/s.
    """
    (segment,) = unit.keys["segments"]
    most, per_mw = np.minimum(unit.available, segment["mw"]), segment["m3_per_s"] / segment["mw"]
    mw, level = program.variable(high=most), program.variable(high=unit.keys["reservoir_mm3"] / HOUR_MM3)
    spill = program.variable(cost=np.linspace(2e-5, 1e-5, program.hours))  # as little and as late as it can
    moved = np.append(0, promises.called[:-1]).clip(min=0) * (not strict)
    restored = program.variable(high=per_mw * moved, cost=1e-5)  # traded back, as for storage
    # The desk knows no position on the first day, so it cannot count on the inflow staying.
    stays = (promises.first_hour + np.arange(program.hours) >= 24) | (not strict)
    water = unit.keys["inflow_m3_per_s"] * stays + unit.coming + _at_first(unit.level, program.hours)
    leaving = [(per_mw, mw), (1, spill)]
    program.equal(water, (1, level), (-1, _earlier(level)), *leaving, (-1, restored), *_negated(arrivals))
    used = np.maximum(promises.called, 0)
    program.at_most(most + used, (1, mw), *_held(shares, "up"))
    program.at_most(promises.called_before[0] + np.cumsum(used), (-1 / per_mw, level), *_held(shares, "up"))
    program.at_most(np.maximum(-promises.called, 0), (-1, mw), *_held(shares, "down"))
    hours = unit.keys.get("travel_hours", 0)
    return mw, level, spill, [(factor, _earlier(columns, hours)) for factor, columns in leaving]


def _add_heat(program, units, asset, shares, promises, strict):
    """A network with one engine, one boiler, one heat pump and a tank: its output, level and unmet demand."""
    engine, boiler, pump, tank = units.values()
    most, least = np.minimum(engine.available, engine.keys["capacity_mw"]), engine.keys["min_mw"]
    mw, on = program.variable(), program.variable(high=1, whole=True)
    program.at_most(0, (1, mw), (-most, on))
    program.at_most(0, (-1, mw), (least, on))
    # Only the engine holds reserve. That which is called as regulation may rest on a start or a stop.
    spinning = [(reserve, columns) for reserve, columns in shares if not reserve.is_called]
    program.at_most(0, (1, mw), (-most, on), *_held(spinning, "up"))
    program.at_most(0, (-1, mw), (least, on), *_held(spinning, "down"))
    program.at_most(most + np.maximum(promises.called, 0), (1, mw), *_held(shares, "up"))
    program.at_most(np.maximum(-promises.called, 0), (-1, mw), *_held(shares, "down"))
    if strict:  # no call may stop an engine that has to spin
        must_spin = sum((reserve.mw for reserve, _ in spinning), np.zeros(program.hours)) > 0
        program.at_most(
            np.maximum(-promises.called, 0), (-1, mw), (least * must_spin, on), *_held(shares, "down")
        )
    # Boiling and dumping cost a little, so that the meters show a plant that does neither in vain.
    boiled = program.variable(high=np.minimum(boiler.available, boiler.keys["heat_mw"]), cost=1e-4)
    pumped = program.variable(high=np.minimum(pump.available, pump.keys["heat_mw"]))
    dumped, unmet = program.variable(high=asset.get("dump_mw", np.inf), cost=1e-4), program.variable(cost=9)
    size = tank.keys["capacity_mwh"]
    margin = 0.05 * size * strict
    level = program.variable(margin, size - margin)
    if strict:  # from the first hour that can be called, the tank is ready for an hour's call
        per_mw, cop = engine.keys["heat_mw"] / engine.keys["capacity_mw"], pump.keys["cop"]
        called = [reserve for reserve in promises.reserves if reserve.is_called]
        up, down = (
            np.maximum.accumulate(sum((r.mw for r in called if getattr(r, side)), np.zeros(program.hours)))
            for side in ("up", "down")
        )
        start, stop = ((c > 0) * (per_mw * c + (per_mw + cop) * (least - c).clip(min=0)) for c in (up, down))
        if "dump_mw" in asset:
            program.at_most(size - np.maximum(start, cop * down), (1, level))
        if (np.minimum(boiler.available, boiler.keys["heat_mw"]) < tank.demand).any():
            program.at_most(-np.maximum(stop, cop * up), (-1, level))
    made = (engine.keys["heat_mw"] / engine.keys["capacity_mw"], mw), (1, boiled), (1, pumped), (1, unmet)
    needed = tank.demand - _at_first(tank.level, program.hours)
    program.equal(needed, *made, (-1, dumped), (-1, level), (1, _earlier(level)))
    return [(1, mw), (-1 / pump.keys["cop"], pumped)], level, unmet


def best_plan(units, asset, promises, strict=False):
    """The MW missed in each hour, and the plan by series and owner. Stations come upstream first."""
    hours = len(promises.mw)
    program, outputs, others = _Program(hours), {}, {}
    cost = np.linspace(2, 1, hours)  # what can be put off is
    misses = [program.variable(cost=cost) for _ in promises.reserves]
    cover = [[(1, miss)] for miss in misses]

    def new_shares():
        shares = [(reserve, program.variable(high=reserve.mw)) for reserve in promises.reserves]
        for terms, (_, columns) in zip(cover, shares, strict=True):
            terms.append((1, columns))
        return shares

    overshoot = []
    if asset["kind"] == "heat":
        # An engine that starts or stops for a call of reserve moves by its whole least output.
        least = next(iter(units.values())).keys["min_mw"] * (not strict)
        overshoot = [(-np.sign(promises.called), program.variable(high=least, cost=1e-3))]
        *_, tank = units
        outputs[tank.partition("/")[0]], others["state-of-charge", tank], unmet = _add_heat(
            program, units, asset, new_shares(), promises, strict
        )
        misses.append(unmet)
        units = {}
    released = []
    for name, unit in units.items():
        if unit.keys["kind"] in FARMS:
            outputs[name] = [(1, program.variable(high=np.minimum(unit.available, unit.keys["capacity_mw"])))]
        elif unit.keys["kind"] == "hydro":
            mw, others["level", name], others["spill", name], released = _add_station(
                program, unit, new_shares(), promises, strict, released
            )
            outputs[name] = [(1, mw)]
        else:
            add = _add_storage if unit.keys["kind"] == "storage" else _add_thermal
            outputs[name] = add(program, unit, new_shares(), promises, strict)
    for reserve, terms in zip(promises.reserves, cover, strict=True):
        program.equal(reserve.mw, *terms)
    total = [term for terms in outputs.values() for term in terms]
    is_free = np.isnan(promises.mw)
    short, long = (program.variable(cost=3 * cost * ~is_free) for _ in range(2))
    program.equal(np.nan_to_num(promises.mw), *total, *overshoot, (1, short), (-1, long))
    held, limit = list(zip(promises.reserves, cover, strict=True)), asset.get("grid_limit_mw", np.inf)
    for side, sign, terms, most in (
        ("up", 1, total, limit),
        ("down", -1, _negated(total), min(limit, asset.get("import_limit_mw", np.inf))),
    ):
        if np.isfinite(most):
            kept = [term for reserve, own in held if getattr(reserve, side) for term in own[1:]]
            program.at_most(most + np.maximum(sign * promises.called, 0), *terms, *kept)
            program.at_most(most, *terms)
    if (values := program.solve()) is None:
        return np.full(hours, np.inf), None
    missed = (values[short] + values[long]) * ~is_free + sum(values[miss] for miss in misses)
    plan = {key: values[columns] for key, columns in others.items()}
    for name, terms in outputs.items():
        plan["production", name] = sum(factor * values[columns] for factor, columns in terms)
    return missed, plan
