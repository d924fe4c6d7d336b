"""`jamroute route` and `jamroute ask`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from jamroute.cli.asking import Avoid, By, Desk, Timeout, errors_as_json, read_place
from jamroute.cli.route_table import print_answer
from jamroute.messages.errors import InputError
from jamroute.program import options, terminal

_UNITS = {
    **dict.fromkeys(("s", "sec"), ("time", 1)),
    **{"min": ("time", 60), "h": ("time", 3600), "m": ("distance", 1), "km": ("distance", 1000)},
}


Origin = Annotated[str, typer.Argument(metavar="FROM", help="LAT,LON or a node id.")]
Destination = Annotated[str, typer.Argument(metavar="TO", help="LAT,LON or a node id.")]
K = Annotated[int | None, typer.Option("--k", "-k", help="At most this many routes.")]
Within = Annotated[str | None, typer.Option(metavar="E", help="Every route within E of the best: 60, 2min, 1km, 10%.")]
Measure = Annotated[By | None, typer.Option(help="Default: time, or distance if E is in m or km.")]
Overlap = Annotated[float | None, typer.Option(help="Distinct alternatives: the most that two may share, 0 to 1.")]
Via = Annotated[
    list[str] | None,
    typer.Option(metavar="PLACE", help="Pass here, as in 'LAT,LON stay_s=60 side=curb'. May be repeated."),
]
Reorder = Annotated[bool, typer.Option("--reorder", help="Visit the --via places in the best order.")]
TurnRound = Annotated[bool | None, typer.Option("--turn-round/--no-turn-round", help="Leave each --via either way.")]
Steps = Annotated[bool, typer.Option("--steps", help="Say where to turn.")]
Heading = Annotated[float | None, typer.Option(help="The direction that the vehicle faces, in degrees from north.")]


def route(
    map_path: options.Map,
    origin: Origin,
    destination: Destination,
    k: K = None,
    within: Within = None,
    by: Measure = None,
    heading: Heading = None,
    max_overlap: Overlap = None,
    via: Via = None,
    reorder: Reorder = False,
    turn_round: TurnRound = None,
    steps: Steps = False,
    avoid: Avoid = None,
    depart_at: options.DepartAt = None,
    vehicles: options.Vehicles = None,
    traffic: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Reports to apply first.")] = None,
    speeds: options.Speeds = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Answer one request on a map file, with no Redis."""
    request = _request(origin, destination, k, within, by, heading, max_overlap)
    desk = Desk(map_path, profile=profile, encoding=encoding, vehicles=vehicles, speeds=speeds, traffic=traffic)
    _answer(desk, request | _stops(desk, via, reorder, turn_round, steps), depart_at, avoid, as_json)


def ask(
    origin: Origin,
    destination: Destination,
    k: K = None,
    within: Within = None,
    by: Measure = None,
    heading: Heading = None,
    max_overlap: Overlap = None,
    via: Via = None,
    reorder: Reorder = False,
    turn_round: TurnRound = None,
    steps: Steps = False,
    avoid: Avoid = None,
    depart_at: options.DepartAt = None,
    vehicles: options.Vehicles = None,
    timeout: Timeout = 5,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Answer one request through the queue."""
    request = _request(origin, destination, k, within, by, heading, max_overlap)
    desk = Desk(redis=redis, timeout_s=timeout, vehicles=vehicles)
    _answer(desk, request | _stops(desk, via, reorder, turn_round, steps), depart_at, avoid, as_json)


def _request(
    origin: str,
    destination: str,
    k: int | None,
    within: str | None,
    by: By | None,
    heading: float | None,
    max_overlap: float | None,
) -> dict[str, Any]:
    request: dict[str, Any] = {"origin": read_place(origin), "destination": read_place(destination)}
    request |= {"k": k, "by": str(by or "time"), "max_overlap": max_overlap}
    if heading is not None:
        request["origin"]["heading"] = heading
    return request if within is None else request | _bound(within, by)


def _stops(desk: Desk, via: list[str] | None, reorder: bool, turn_round: bool | None, steps: bool) -> dict[str, Any]:
    stops = []
    for text in via or ():
        place, *settings = re.split(r"\s+(stay_s|window|after|side)=", text)
        stops.append(stop := read_place(place))
        for name, value in zip(settings[::2], settings[1::2], strict=True):
            if name == "window":
                stop[name] = [desk.time(end, name) if end.strip() else None for end in value.split("..")]
            else:
                stop[name] = int(value) if value.isdecimal() else value
    chosen = {"reorder": reorder or None, "turn_round": turn_round, "steps": steps or None}
    return {"via": stops} | {name: value for name, value in chosen.items() if value is not None}


def _bound(text: str, by: By | None) -> dict[str, Any]:
    parts = re.fullmatch(r"\s*(\d*\.?\d+)\s*(%|[a-z]*)\s*", text.lower())
    if parts is None or parts[2] not in ("", "%", *_UNITS):
        raise InputError(f"--within is {text.strip()!r}; expected a bound such as 60, 2min, 1km or 10%.")
    amount, unit = float(parts[1]), parts[2]
    if unit not in _UNITS:
        return {"within_percent" if unit else "within": amount}
    measure, factor = _UNITS[unit]
    if by not in (None, measure):
        raise InputError(f"--within {text} is a {measure}, but --by is {by}.")
    if by is None and measure == "distance":
        terminal.warn(
            f"--within {text.strip()} is a distance, so routes are ranked by length. For minutes, write {parts[1]}min."
        )
    return {"within": amount * factor, "by": measure}


def _answer(desk: Desk, request: dict[str, Any], depart_at: str | None, avoid: list[str] | None, as_json: bool) -> None:
    with errors_as_json(as_json):
        answer = desk.ask("route", request, depart_at, avoid)
    if as_json:
        terminal.print_json(answer.to_dict())
        return
    print_answer(answer, request["by"])
    if not answer.complete:
        terminal.say("More routes qualify than are listed. These are the best; a larger --k may list more.")
