"""Runs the API's methods, which are written for one zone, on a desk that has several."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from desk.errors import USER_ERRORS, DeskError, UsageError
from desk.reports.document import Record, merge_documents

if TYPE_CHECKING:
    from desk.api.opened import OpenedDesk
    from desk.workspace import Workspace

Method = TypeVar("Method", bound=Callable[..., Any])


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


def in_one_zone(method: Method) -> Method:
    """For a method that makes sense in one zone only. It refuses to guess which."""

    @wraps(method)
    def routed(desk: "OpenedDesk", *ordered: Any, **named: Any) -> Any:
        if (zone := _named_zone(desk, named)) is None:
            choice = " or ".join(f"--zone {zone.zone_name}" for zone in desk._zones)
            raise UsageError(f"This could be for any of the desk's zones. Add {choice}, or name an asset.")
        return method(desk._view(zone), *ordered, **named)

    return cast(Method, routed)


def in_each_zone(method: Method) -> Method:
    """For a method that works on assets. A zone that fails stops no other, and then the call raises."""

    @wraps(method)
    def routed(desk: "OpenedDesk", *ordered: Any, **named: Any) -> Any:
        if zone := _named_zone(desk, named):
            return method(desk._view(zone), *ordered, **named)
        converters: list[Callable[[Record], Any]] = []

        def keep_document(name: str, as_frame: Any) -> Callable[[Record], Record]:
            converters.append(desk._converter(name, as_frame))
            return lambda document: document

        documents, errors = {}, {}
        for zone in _zones_with_work(desk._zones, named.get("market")):
            view = copy(desk)
            vars(view).update(_desk=zone, _is_pinned=True, _converter=keep_document)
            try:
                documents[zone.zone_name] = method(view, *ordered, **named)
            except UsageError:
                raise
            except USER_ERRORS as error:
                errors[zone.zone_name] = f"{zone.zone_name}: {error}"
        if errors:
            done = [f"It was done for {', '.join(documents)}."] if documents else []
            raise DeskError("\n".join([*errors.values(), *done]))
        return converters[0](merge_documents(documents))

    return cast(Method, routed)


def _zones_with_work(zones: list["Workspace"], market: str | None) -> list["Workspace"]:
    """Those with an asset in the market. If there is none, the first zone says so."""
    return [
        zone
        for zone in zones
        if any(market is None or asset.is_in(market) for asset in zone.config.assets.values())
    ] or zones[:1]
