"""The answer to a route request, printed as a table."""

from collections import Counter
from datetime import datetime

from jamroute.cli.units import format_distance, format_duration
from jamroute.messages.answers import Answer, Route, Step
from jamroute.program import terminal

_STREETS_SHOWN = 4


def print_answer(answer: Answer, by: str = "time", *, tell_departure: bool = False) -> None:
    """Print a row for each route, then the details of the best one, and the warnings."""
    best = answer.routes[0]
    _print_routes(answer.routes, by)
    if best.order:
        terminal.say(f"Stops in order: {', '.join(str(index + 1) for index in best.order)}.")
    if best.steps:
        _print_steps(best.steps)
    if tell_departure and answer.depart_at:
        departure = datetime.fromisoformat(answer.depart_at)
        terminal.say(f"Leave by {departure:%H:%M:%S on %a %Y-%m-%d}.")
        if departure < datetime.now(departure.tzinfo):
            terminal.say("That is already past.", "yellow")
    for wait in best.waits:
        place = "" if wait["lat"] is None else f" at {wait['lat']:.5f},{wait['lon']:.5f}"
        terminal.say(f"Waits {format_duration(wait['wait_s'])}{place} for a closure to end.", "yellow")
    _print_arrival(best)
    if "closure_ahead" in answer.warnings:
        terminal.say("A closure will begin on the way.", "yellow")
    terminal.say(f"Solved in {answer.solve_ms:.2f} ms.", "dim")
    if "destination_moved" in answer.warnings:
        away_m = answer.destination["snap_m"]
        terminal.say(f"A closure or a rule cuts the destination off. The route ends {away_m:.0f} m from it.", "yellow")
    if "stop_moved" in answer.warnings:
        terminal.say("A closure or a rule cuts a stop off. The route passes as near as it can.", "yellow")


def outline(route: Route) -> str:
    """Return a few of a route's streets, or of its nodes if its streets have no names."""
    return _abridged(route.streets or route.nodes)


def _print_routes(routes: list[Route], by: str) -> None:
    best = routes[0]
    rows = []
    for number, route in enumerate(routes, 1):
        behind = "best" if route is best else _behind(route, best, by)
        in_jams = format_duration(route.traffic_delay_s) if abs(route.traffic_delay_s) >= 0.05 else ""
        streets = outline(route) if route is best else _difference(route, best)
        duration = format_duration(route.duration_s)
        distance = format_distance(route.distance_m)
        rows.append((number, duration, distance, behind, in_jams, streets))
    terminal.print_table([">#", ">Time", ">Distance", ">Behind", ">In jams", "Streets"], rows)


def _print_steps(steps: list[Step]) -> None:
    rows = []
    for step in steps:
        distance = format_distance(step["distance_m"]) if step["distance_m"] else ""
        rows.append((step["instruction"], distance))
    terminal.print_table(["", ">Then"], rows)


def _print_arrival(route: Route) -> None:
    """Print the stops that are reached late, the time of arrival and its spread, as far as the route has them."""
    for number, leg in enumerate(route.legs, 1):
        if leg.late_s:
            terminal.say(f"Stop {number} is reached {format_duration(leg.late_s)} late.", "yellow")
    if route.arrive_at:
        terminal.say(f"Arrives at {datetime.fromisoformat(route.arrive_at):%H:%M on %a %Y-%m-%d}.")
    if route.duration_range_s:
        shortest_s, longest_s = route.duration_range_s
        terminal.say(f"Four of five trips take {format_duration(shortest_s)} to {format_duration(longest_s)}.")


def _behind(route: Route, best: Route, by: str) -> str:
    if by == "time":
        return f"+{format_duration(route.duration_s - best.duration_s)}"
    return f"+{format_distance(route.distance_m - best.distance_m)}"


def _difference(route: Route, best: Route) -> str:
    """Return the streets that set a route apart from the best one."""
    added = list(Counter(route.streets) - Counter(best.streets))
    if added:
        return f"with {_abridged(added)}"
    left_out = list(Counter(best.streets) - Counter(route.streets))
    if left_out:
        return f"without {_abridged(left_out)}"
    return "the same streets, by other turns" if route.streets else "by other roads, which have no names"


def _abridged(names: list[str]) -> str:
    """Join a few names. Of many, give only the first, the middle one and the last."""
    if len(names) > _STREETS_SHOWN:
        names = [names[0], "…", names[len(names) // 2], "…", names[-1]]
    return ", ".join(names).replace(", …,", " …")
