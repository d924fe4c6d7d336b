"""An answer as a table."""

from collections import Counter
from datetime import datetime

from jamroute.messages.answers import Answer, Route
from jamroute.program import terminal

_STREETS_SHOWN = 4


def print_answer(answer: Answer, by: str = "time") -> None:
    best = answer.routes[0]
    rows = [
        (
            number,
            duration(route.duration_s),
            distance(route.distance_m),
            "best" if route is best else _behind(route, best, by),
            duration(route.traffic_delay_s) if abs(route.traffic_delay_s) >= 0.05 else "",
            _streets(route, best),
        )
        for number, route in enumerate(answer.routes, 1)
    ]
    terminal.print_table([">#", ">Time", ">Distance", ">Behind", ">In jams", "Streets"], rows)
    if best.order:
        terminal.say(f"Stops in order: {', '.join(str(index + 1) for index in best.order)}.")
    if best.steps:
        terminal.print_table(
            ["", ">Then"],
            [(step["instruction"], distance(step["distance_m"]) if step["distance_m"] else "") for step in best.steps],
        )
    for number, leg in enumerate(best.legs, 1):
        if leg.late_s:
            terminal.say(f"Stop {number} is reached {duration(leg.late_s)} late.", "yellow")
    if best.arrive_at:
        terminal.say(f"Arrives at {datetime.fromisoformat(best.arrive_at):%H:%M on %a %Y-%m-%d}.")
    if best.duration_range_s:
        terminal.say("Four of five trips take {} to {}.".format(*map(duration, best.duration_range_s)))
    if "closure_ahead" in answer.warnings:
        terminal.say("A closure will begin on the way.", "yellow")
    terminal.say(f"Solved in {answer.solve_ms:.2f} ms.", "dim")
    if "destination_moved" in answer.warnings:
        away_m = answer.destination["snap_m"]
        terminal.say(f"A closure cuts the destination off. The route ends {away_m:.0f} m from it.", "yellow")


def duration(seconds: float) -> str:
    if abs(seconds) < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(abs(seconds)), 60)
    text = f"{minutes} min {rest:02d} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"
    return f"-{text}" if seconds < 0 else text


def distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 999.5 else f"{metres / 1000:.2f} km"


def _behind(route: Route, best: Route, by: str) -> str:
    if by == "time":
        return f"+{duration(route.duration_s - best.duration_s)}"
    return f"+{distance(route.distance_m - best.distance_m)}"


def outline(route: Route) -> str:
    return _some(route.streets or route.nodes)


def _streets(route: Route, best: Route) -> str:
    """The best route in outline, and the others by what sets them apart."""
    if route is best:
        return outline(route)
    if streets := list(Counter(route.streets) - Counter(best.streets)):
        return f"with {_some(streets)}"
    if streets := list(Counter(best.streets) - Counter(route.streets)):
        return f"without {_some(streets)}"
    return "the same streets, by other turns" if route.streets else "by other roads, which have no names"


def _some(names: list[str]) -> str:
    if len(names) > _STREETS_SHOWN:
        names = [names[0], "…", names[len(names) // 2], "…", names[-1]]
    return ", ".join(names).replace(", …,", " …")
