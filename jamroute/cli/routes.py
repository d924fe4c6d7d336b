"""The commands `jamroute route` and `jamroute ask`, which send the same request to a map file and to the queue."""

import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from jamroute.cli.request_options import (
    SECONDS_PER_UNIT,
    ArriveBy,
    Avoid,
    ByChoice,
    Departure,
    Freeze,
    MaxWait,
    Timeout,
    read_place,
    read_seconds,
    split_unit,
)
from jamroute.cli.request_sender import RequestSender, errors_as_json
from jamroute.cli.route_table import print_answer
from jamroute.messages.errors import InputError
from jamroute.program import options, terminal


class _WithinUnit(NamedTuple):
    """A unit that `--within` may end with."""

    measure: str
    factor: int  # to seconds or to metres


_WITHIN_UNITS = {
    **{unit: _WithinUnit("time", seconds) for unit, seconds in SECONDS_PER_UNIT.items()},
    "m": _WithinUnit("distance", 1),
    "km": _WithinUnit("distance", 1000),
}

Origin = Annotated[str, typer.Argument(metavar="FROM", help="LAT,LON or a node id.")]
Destination = Annotated[str, typer.Argument(metavar="TO", help="LAT,LON or a node id.")]
K = Annotated[int | None, typer.Option("--k", "-k", help="At most this many routes.")]
Within = Annotated[str | None, typer.Option(metavar="E", help="Every route within E of the best: 60, 2min, 1km, 10%.")]
Measure = Annotated[ByChoice | None, typer.Option(help="Default: time, or distance if E is in m or km.")]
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
    arrive_by: ArriveBy = None,
    freeze: Freeze = None,
    max_wait: MaxWait = None,
    vehicles: options.Vehicles = None,
    traffic: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Reports to apply first.")] = None,
    speeds: options.Speeds = None,
    profile: options.Profile = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Answer one request on a map file, with no Redis."""
    request = _route_fields(origin, destination, k, within, by, heading, max_overlap)
    sender = RequestSender(
        map_path, profile=profile, encoding=encoding, vehicles=vehicles, speeds=speeds, traffic=traffic
    )
    request |= _stop_fields(sender, via, depart_at or arrive_by, reorder, turn_round, steps)
    _ask_and_print(sender, request, Departure(depart_at, avoid, freeze, max_wait, arrive_by), as_json)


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
    arrive_by: ArriveBy = None,
    freeze: Freeze = None,
    max_wait: MaxWait = None,
    vehicles: options.Vehicles = None,
    timeout: Timeout = 5,
    redis: options.Redis = None,
    as_json: options.Json = False,
) -> None:
    """Answer one request through the queue."""
    request = _route_fields(origin, destination, k, within, by, heading, max_overlap)
    sender = RequestSender(redis=redis, timeout_s=timeout, vehicles=vehicles)
    request |= _stop_fields(sender, via, depart_at or arrive_by, reorder, turn_round, steps)
    _ask_and_print(sender, request, Departure(depart_at, avoid, freeze, max_wait, arrive_by), as_json)


def _route_fields(
    origin: str,
    destination: str,
    k: int | None,
    within: str | None,
    by: ByChoice | None,
    heading: float | None,
    max_overlap: float | None,
) -> dict[str, Any]:
    """Return the fields of a request that say where its routes begin and end, and which routes to list."""
    fields: dict[str, Any] = {
        "origin": read_place(origin),
        "destination": read_place(destination),
        "k": k,
        "by": str(by or "time"),
        "max_overlap": max_overlap,
    }
    if heading is not None:
        fields["origin"]["heading"] = heading
    if within is not None:
        fields |= _read_within(within, by)
    return fields


def _read_within(text: str, by: ByChoice | None) -> dict[str, Any]:
    """Return the fields that `--within` stands for. A unit of time or of distance also sets `by`."""
    number, suffix = split_unit(text) or (0.0, "?")
    if suffix not in ("", "%", *_WITHIN_UNITS):
        raise InputError(f"--within is {text.strip()!r}; expected a bound such as 60, 2min, 1km or 10%.")
    if suffix == "":
        return {"within": number}
    if suffix == "%":
        return {"within_percent": number}
    unit = _WITHIN_UNITS[suffix]
    if by not in (None, unit.measure):
        raise InputError(f"--within {text} is a {unit.measure}, but --by is {by}.")
    if by is None and unit.measure == "distance":
        terminal.warn(
            f"--within {text.strip()} is a distance, so routes are ranked by length. For minutes, write {number:g}min."
        )
    return {"within": number * unit.factor, "by": unit.measure}


def _stop_fields(
    sender: RequestSender,
    via: list[str] | None,
    day_of: str | None,
    reorder: bool,
    turn_round: bool | None,
    steps: bool,
) -> dict[str, Any]:
    """Return the fields of a request that are about stops and steps. A flag that was not given is left out."""
    fields: dict[str, Any] = {"via": [_read_stop(sender, text, day_of) for text in via or ()]}
    if reorder:
        fields["reorder"] = True
    if turn_round is not None:
        fields["turn_round"] = turn_round
    if steps:
        fields["steps"] = True
    return fields


def _read_stop(sender: RequestSender, text: str, day_of: str | None) -> dict[str, Any]:
    """Return the stop that one `--via` means, such as "55.78,37.58 stay_s=120 window=FROM..UNTIL"."""
    place, *settings = re.split(r"\s+(stay_s|window|after|side)=", text)
    names = settings[::2]
    values = settings[1::2]
    stop = read_place(place)
    for name, value in zip(names, values, strict=True):
        if name == "window":
            stop[name] = [sender.read_time(end, name, day_of) if end.strip() else None for end in value.split("..")]
        elif name == "stay_s":
            stop[name] = read_seconds(value, name)
        else:
            stop[name] = int(value) if value.isdecimal() else value
    return stop


def _ask_and_print(sender: RequestSender, request: dict[str, Any], departure: Departure, as_json: bool) -> None:
    with errors_as_json(as_json):
        answer = sender.ask("route", request, departure)
    if as_json:
        terminal.print_json(answer.to_dict())
        return
    print_answer(answer, request["by"], tell_departure=bool(departure.arrive_by))
    if not answer.complete:
        terminal.say("More routes qualify than are listed. These are the best; a larger --k may list more.")
