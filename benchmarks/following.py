"""How much of a perfect feed's gain the couriers win back by watching one another, in generated jams."""

import random
from collections import deque

import numpy as np

from jamroute import Router
from jamroute.mapfiles.demo_city import demo_city
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Request, parse
from jamroute.roads.paths import segments_along
from jamroute.router import Trace
from jamroute.simulation.vehicles import SimulatedVehicle

from .harness import print_table, random_trips

STEP_S, START, SPAN_S, PARKED_SHARE = 15.0, 1.8e9, 3_600, 0.1


def route_of(router: Router, origin: object, destination: object) -> list[int]:
    try:
        paths = router.solve(parse(Request, {"origin": origin, "destination": destination}))[0].paths
    except RouteError:
        return []
    return segments_along(router.roads, paths[0])[0].tolist() if paths else []


def run(couriers: int, feed: str, jammed: bool = True) -> tuple[float, int]:
    """The mean minutes of the trips that begin within an hour, and how many reports the couriers made.

    Every courier asks again each minute. A tenth of them stand for five minutes on the way. Jams last half an hour.
    """
    truth, service, chance, now = Router(city := demo_city()), Router(city), random.Random(1), START
    truth.clock = service.clock = lambda: now
    count, watch, made = couriers * SPAN_S // 1_300, service.crawl_watch(), 0
    waiting, driving, minutes = deque(enumerate(random_trips(truth, count))), [], []
    for step in range(10_000):
        now = START + step * STEP_S
        if jammed and step % 40 == 0:
            world = truth.simulate(jams=15, seed=step)
            grown = [world.move_jams(1_800) for _ in range(20)][-1]
            jams = [report | {"source": str(step)} for report in grown if "congestion" in report]
            for router in (truth, service) if feed == "perfect" else (truth,):
                router.apply(jams)
        truth.bring_up_to_date()
        while waiting and waiting[0][0] * SPAN_S / count <= step * STEP_S:
            number, ends = waiting.popleft()
            vehicle = SimulatedVehicle(
                truth.roads,
                truth.planner.forecast.live.usual,
                truth.planner.forecast.live_segments,
                route_of(service, *ends),
            )
            driving.append(
                (
                    number,
                    ends[1],
                    vehicle,
                    deque(maxlen=20),
                    step + 20 if number % round(1 / PARKED_SHARE) == 0 else -99,
                )
            )
        for number, destination, vehicle, fixes, parks_at in driving:
            vehicle.live = truth.planner.forecast.live_segments
            vehicle.drive(0 if 0 <= step - parks_at < 20 else STEP_S)
            if not vehicle.segments:
                minutes.append(vehicle.elapsed_s / 60)
                continue
            here = vehicle.position()
            fixes.append((now, here["lat"] + chance.gauss(0, 7e-5), here["lon"] + chance.gauss(0, 1.2e-4)))
            if feed == "couriers" and (step + number) % 2 == 0:
                watch.hear(str(number), Trace(*np.array(fixes).T), now)
            if feed != "none" and (step + number) % 4 == 0 and (route := route_of(service, here, destination)):
                vehicle.follow(route)
        driving = [courier for courier in driving if courier[2].segments]
        made += service.apply(watch.reports(now)).applied
        if not driving and not waiting:
            break
    return float(np.mean(minutes)), made


if __name__ == "__main__":
    rows = []
    for fleet in (100, 300, 1_000):
        none, perfect, own = (run(fleet, feed)[0] for feed in ("none", "perfect", "couriers"))
        rows.append(
            (fleet, *(f"{each:.2f} min" for each in (none, perfect, own)), f"{(none - own) / (none - perfect):.0%}")
        )
    print_table(["Couriers on the road", "No feed", "A perfect feed", "`speeds follow`", "Won back"], rows)
    print(
        f"With no jams, 300 couriers who park and wait at lights made {run(300, 'couriers', jammed=False)[1]} reports."
    )
