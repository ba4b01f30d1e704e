"""Runs the API's methods, which are written for one zone, on a desk that has several."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from desk.errors import USER_ERRORS, DeskError, UsageError, ZoneFailure, warn_caller
from desk.reports.document import Record, merge_documents

if TYPE_CHECKING:
    from desk.api.opened import OpenedDesk
    from desk.workspace import Workspace

Method = TypeVar("Method", bound=Callable[..., Any])
_FOR_ONE_ZONE = ("scenarios", "save", "nothing")  # arguments that are one asset's tree or order


def _named_zone(desk: "OpenedDesk", arguments: dict[str, Any]) -> "Workspace | None":
    """The zone that a call is for, if the desk has just one or the call names something in one."""
    zones = desk._zones
    if len(zones) == 1:
        return zones[0]
    owner, portfolio = arguments.get("asset"), arguments.get("portfolio")
    if owner is None and portfolio is None:
        return None
    for zone in zones:
        if zone.config.members(portfolio) if portfolio else zone.has_owner(str(owner)):
            return zone
    return zones[0]  # which says that it has none of that name


def _choice_of(zones: list["Workspace"]) -> UsageError:
    choice = " or ".join(f"--zone {zone.zone_name}" for zone in zones)
    return UsageError(f"This could be for any of the desk's zones. Add {choice}, or name an asset.")


def in_one_zone(method: Method) -> Method:
    """Make a method run in the one zone that the call is for, and raise if that is unclear."""

    @wraps(method)
    def routed(desk: "OpenedDesk", *ordered: Any, **named: Any) -> Any:
        if (zone := _named_zone(desk, named)) is None:
            raise _choice_of(desk._zones)
        return method(desk._view(zone), *ordered, **named)

    return cast(Method, routed)


def in_each_zone(method: Method) -> Method:
    """Make a method run in each zone, and merge the results. Zones that fail are in `failed_zones`."""

    @wraps(method)
    def routed(desk: "OpenedDesk", *ordered: Any, **named: Any) -> Any:
        if zone := _named_zone(desk, named):
            return method(desk._view(zone), *ordered, **named)
        if any(named.get(name) is not None and named[name] is not False for name in _FOR_ONE_ZONE):
            raise _choice_of(desk._zones)
        converters: list[Callable[[Record], Any]] = []

        def keep_document(name: str, as_frame: Any) -> Callable[[Record], Record]:
            converters.append(desk._converter(name, as_frame))
            return lambda document: document

        documents: dict[str, Record] = {}
        errors: dict[str, Exception] = {}
        for zone in _zones_with_work(desk._zones, named.get("market")):
            view = copy(desk)
            vars(view).update(_desk=zone, _is_pinned=True, _converter=keep_document)
            try:
                documents[zone.zone_name] = method(view, *ordered, **named)
            except USER_ERRORS as error:
                errors[zone.zone_name] = error
        reasons = [f"{name}: {error}" for name, error in errors.items()]
        if not documents:
            if len(set(map(str, errors.values()))) == 1:  # such as a bad argument
                raise next(iter(errors.values()))
            raise DeskError("\n".join(reasons))
        for reason in reasons:
            warn_caller(reason, ZoneFailure)
        failed = [{"zone": name, "reason": str(error)} for name, error in errors.items()]
        return converters[0](merge_documents(documents).extend({"failed_zones": failed}))

    return cast(Method, routed)


def _zones_with_work(zones: list["Workspace"], market: str | None) -> list["Workspace"]:
    """The zones with an asset in the market, or else the first. A retired asset's order may stand."""
    return [
        zone
        for zone in zones
        if any(market is None or market in asset.trading.markets for asset in zone.config.assets.values())
    ] or zones[:1]
