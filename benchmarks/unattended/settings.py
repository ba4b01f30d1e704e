"""The desk of the year's trial: every kind of asset, in two zones."""

from collections.abc import Collection, Mapping

from benchmarks.unattended.world import BALANCING_PRICES, FARM, PLANT, SCENARIOS

ZONES = HOME, NORTH = "DE-LU", "SE3"
_SEGMENTS = "segments = [{ m3_per_s = 30, mw = 36 }, { m3_per_s = 10, mw = 10 }]"
# The farm and the battery share an order, of curves and blocks, and a file of quotes.
_ASSETS = f"""{FARM}portfolio = "coast"
markets = ["day-ahead", "continuous"]

[assets.battery]
kind = "storage"
strategy = "profiles"
capacity_mwh = 20
charge_mw = 5
discharge_mw = 5
initial_mwh = 10
final_mwh = 10
portfolio = "coast"
markets = ["fcr", "day-ahead", "continuous"]
fcr_mw = 1

[assets.unit]
kind = "thermal"
min_mw = 40
capacity_mw = 80
cost_at_min_per_hour = 2400
blocks = [{{ mw = 40, price = 70 }}]
start_up_cost = 800
markets = ["afrr", "mfrr", "day-ahead"]
afrr_mw = 1
mfrr_mw = 1
regulation = true

[assets.roof]
kind = "solar"
zone = "{NORTH}"
capacity_mw = 20
markets = ["day-ahead", "ida1", "ida2", "ida3"]

[assets.lake]
kind = "hydro"
zone = "{NORTH}"
{_SEGMENTS}
reservoir_mm3 = 400
initial_mm3 = 200
inflow_m3_per_s = 30
water_value_per_mwh = 20

[assets.river]
kind = "river"
zone = "{NORTH}"
water_value_per_mwh = 55
look_ahead_days = 0
[assets.river.units.upper]
kind = "hydro"
{_SEGMENTS}
reservoir_mm3 = 200
initial_mm3 = 100
inflow_m3_per_s = 20
to = "lower"
travel_hours = 2
[assets.river.units.lower]
kind = "hydro"
{_SEGMENTS}
reservoir_mm3 = 40
initial_mm3 = 20

[assets.town]
kind = "heat"
zone = "{NORTH}"
strategy = "profiles"
look_ahead_days = 1
units.engine = {{ kind = "chp", capacity_mw = 10, min_mw = 4, heat_mw = 12, cost_per_mwh = 100 }}
units.boiler = {{ kind = "boiler", heat_mw = 20, cost_per_mwh = 40 }}
units.electrode = {{ kind = "electric-heat", heat_mw = 4, cost_per_mwh = 15 }}
units.tank = {{ kind = "heat-store", capacity_mwh = 40 }}

{PLANT.replace("strategy", f'zone = "{NORTH}"{chr(10)}strategy')}"""
_ISSUED = "{asset}_{issued:%Y%m%dT%H%M%SZ}.csv"
_RULES = {
    HOME: {
        **{
            f"{product}-capacity-price_*": f"{product}-capacity-price"
            for product in ("fcr", "afrr-up", "afrr-down", "mfrr-up", "mfrr-down")
        },
        "trades_{asset}_*": "trades",
    },
    NORTH: {
        **{f"{series}_{_ISSUED}": series for series in ("forecast", "heat-forecast", "availability")},
        "heat-demand_{asset}_*": "heat-demand",
    },
}


def _sources(zone: str, service: str) -> str:
    rules = (
        f'[[sources.inbox-{zone}.rules]]\npattern = "{pattern}"\nseries = ["{series}"]\n'
        for pattern, series in (_RULES[zone] | {"meter_{asset}_*": "production"}).items()
    )
    return f"""[sources.prices-{zone}]
adapter = "url"
zone = "{zone}"
url = "{service}/{zone}/balancing.csv"
series = {[f"{name}={name}" for name in BALANCING_PRICES]}
every_minutes = 1440
[sources.inbox-{zone}]
adapter = "inbox"
zone = "{zone}"
folder = "{"" if zone == HOME else f"{zone}/"}inbox"
quiet_seconds = 0
{"".join(rules)}"""


def settings(service: str, exchanges: Mapping[str, tuple[str, str]], retired: Collection[str] = ()) -> str:
    """The text of desk.toml. `exchanges` has each zone's address and that of its logins."""
    addresses = {zone: f'url = "{url}"\ntoken_url = "{token}"' for zone, (url, token) in exchanges.items()}
    assets = _ASSETS
    for name in retired:
        assets = assets.replace(f"[assets.{name}]\n", f"[assets.{name}]\nretired = true\n")
    return f"""[market]
zone = "{HOME}"
max_linked_profiles = 2
[zones.{NORTH}]
max_linked_profiles = 2
max_group_blocks = 4
[automation]
submit = true
regulation = false
stale_forecast_hours = 32.5
settlement_overdue_days = 1
[exchange]
name = "nordpool"
{addresses[HOME]}
[zones.{NORTH}.exchange]
{addresses[NORTH]}
[export]
area = "TTG"
{SCENARIOS}{assets}
[sources.weather]
adapter = "url"
url = "{service}/forecast.csv"
series = ["forecast"]
asset = "farm"
every_minutes = 1440
{"".join(_sources(zone, service) for zone in ZONES)}"""
