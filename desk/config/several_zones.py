"""Splits the desk.toml of a desk with several zones into one document for each, as if it were a desk alone.

`[market]` is the first zone, and `[zones.NAME]` is another. Assets and sources say where they belong.
"""

from collections.abc import Mapping
from os.path import normpath
from typing import Any

from desk.config.parsing import as_table, suggestion
from desk.config.zones import ZONES
from desk.errors import DeskError

FIRST_ZONE = ""  # the key of `[market]`, under which a desk of one zone has always stored its data
Toml = dict[str, Any]
# The keys of [export] that name things of one zone. Other zones do not inherit them.
_OWN_EXPORT_KEYS = ("area", "product", "products", "auction_file", "mfrr", "regulation_formats")


def first_zone_name(document: Toml) -> str:
    """What users call the zone of `[market]`: its preset, or else "market"."""
    return str(document.get("market", {}).get("zone") or "market")


def zone_documents(document: Toml, file: str) -> dict[str, Toml]:
    """The document of each zone by its key, beginning with `FIRST_ZONE`."""
    tables = {
        name: {
            key: as_table(keys, f"{file} [{name}.{key}]")
            for key, keys in as_table(document.get(name, {}), f"{file} [{name}]").items()
        }
        for name in ("zones", "assets", "sources")
    }
    first = first_zone_name({"market": as_table(document.get("market", {}), f"{file} [market]")})
    if first in tables["zones"] or not all(name.strip() and name.isprintable() for name in tables["zones"]):
        raise DeskError(f"{file}: each [zones.NAME] needs a name of its own. {first} is that of [market].")

    def zone_of(keys: Toml, where: str) -> str:
        zone = keys.get("zone", first)
        if not isinstance(zone, str) or zone not in (first, *tables["zones"], *ZONES):
            advice = suggestion(str(zone), {first, *tables["zones"], *ZONES})
            raise DeskError(
                f"{file} [{where}]: unknown zone '{zone}'. {advice} [zones.NAME] describes another."
            )
        return FIRST_ZONE if zone == first else zone

    assets = {name: zone_of(keys, f"assets.{name}") for name, keys in tables["assets"].items()}
    keys = list(dict.fromkeys([FIRST_ZONE, *tables["zones"], *assets.values()]))
    shared = {name: table for name, table in document.items() if name != "zones"}
    if len(keys) == 1:
        own = {"assets": _members(tables["assets"], assets, FIRST_ZONE)} if assets else {}
        return {FIRST_ZONE: shared | own}
    sources = {}
    for name, source in tables["sources"].items():
        owner = str(source.get("asset", "")).partition("/")[0]
        sources[name] = zone_of(source, f"sources.{name}") if "zone" in source else assets.get(owner)
        if sources.get(name) not in keys:
            choice = ", ".join(key or first for key in keys)
            raise DeskError(
                f"{file} [sources.{name}]: say whose data it brings, with zone = one of {choice}."
            )
    documents = {
        key: (shared if key == FIRST_ZONE else _other_zone(shared, key, tables["zones"].get(key, {}), file))
        | {
            "assets": _members(tables["assets"], assets, key),
            "sources": _members(tables["sources"], sources, key),
        }
        for key in keys
    }
    _refuse_shared_folders({key or first: own for key, own in documents.items()}, file)
    return documents


def _refuse_shared_folders(documents: dict[str, Toml], file: str) -> None:
    """Raise if two zones have one inbox or one outbox, since each would take the other's files."""
    owners: dict[str, str] = {}
    for zone, document in documents.items():
        inboxes = (keys for keys in document["sources"].values() if keys.get("adapter") == "inbox")
        folders = [keys.get("folder", "inbox") for keys in inboxes]
        for folder in (*folders, document.get("export", {}).get("folder", "outbox")):
            if (owner := owners.setdefault(normpath(str(folder)), zone)) != zone:
                raise DeskError(
                    f"{file}: {owner} and {zone} both use the folder '{folder}'. Give each its own."
                )


def _members(tables: dict[str, Toml], zones: Mapping[str, str | None], zone: str) -> dict[str, Toml]:
    """The tables that belong to a zone, without the key that says so."""
    return {
        name: {key: value for key, value in table.items() if key != "zone"}
        for name, table in tables.items()
        if zones[name] == zone
    }


def _other_zone(shared: Toml, name: str, table: Toml, file: str) -> Toml:
    """The shared tables with the zone's own market, and its own outbox."""
    market = {key: value for key, value in table.items() if key not in ("export", "exchange")}
    if name in ZONES:
        market = {"zone": name} | market
    if currency := shared.get("market", {}).get("currency"):
        market = {"currency": currency} | market
    export = as_table(shared.get("export", {}), f"{file} [export]")
    export = {key: value for key, value in export.items() if key not in _OWN_EXPORT_KEYS}
    export["folder"] = f"{export.get('folder', 'outbox')}/{name}"
    own = {
        "market": market,
        "export": export | as_table(table.get("export", {}), f"{file} [zones.{name}.export]"),
    }
    if "exchange" in table:
        exchange = as_table(table["exchange"], f"{file} [zones.{name}.exchange]")
        own["exchange"] = shared.get("exchange", {}) | exchange
    return shared | own
