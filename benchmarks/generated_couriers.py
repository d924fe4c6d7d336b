"""Generated couriers who drive their rounds through a gateway: they send positions, mark stops and hear events."""

import asyncio
import random
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from jamroute import Trip
from jamroute.roads.geometry import apart_m
from tests.drawing import decode_polyline

EVERY_S = 5.0
STAY_S = 60.0
NOISE_DEGREES = 4 / 111_000


@lru_cache(10_000)
def _measured(polyline: str) -> np.ndarray:
    """Rows of the distance up to each point, its latitude and its longitude."""
    points = decode_polyline(polyline)
    along_m = np.cumsum([0, *(apart_m(*start, *end) for start, end in pairwise(points))])
    return np.vstack((along_m, np.array(points).T))


class Courier:
    """One phone. It speaks HTTP by hand, so that hundreds of them leave the cores to the service."""

    def __init__(self, port: int, trip: Trip, on_event: Callable[["Courier", str, dict[str, Any]], None]) -> None:
        self.port = port
        self.trip_id = trip.id
        self.token = trip.tokens["courier"]
        self.on_event = on_event
        self.chance = random.Random(trip.id)
        self.statuses: Counter[int] = Counter()
        self.leaves_at = time.monotonic() + self.chance.uniform(0, STAY_S)
        self.stop_index: int | None = None  # of the stop that the van stands at
        self.follow(trip.answer.to_dict())

    def follow(self, answer: dict[str, Any]) -> None:
        self.legs = deque(
            (leg.get("id"), leg["polyline"], leg["duration_s"], leg["roads"]) for leg in answer["routes"][0]["legs"]
        )
        self.driven_s = 0.0
        self.has_a_route = True
        self.roads = set(answer["routes"][0]["roads"])

    def roads_ahead(self, legs: int | None = None) -> list[str]:
        """The roads of the next few legs, without those of the leg in hand that may be behind the van by now."""
        (_, _, duration_s, roads), *later = list(self.legs)[:legs]
        behind = int(len(roads) * min((self.driven_s + 30) / max(duration_s, 1), 1)) + 2
        return [*roads[behind:], *(road for *_, roads in later for road in roads)]

    async def drive(self) -> None:
        await asyncio.sleep(self.chance.uniform(0, EVERY_S))
        while len(self.legs) > 1:
            began = time.monotonic()
            if began >= self.leaves_at:
                if self.stop_index is not None:
                    await self.post(f"stops/{self.stop_index}", {"status": "done"})
                    self.stop_index = None
                self.driven_s += EVERY_S
            stop_index, polyline, duration_s, _ = self.legs[0]
            position = self.position_on(polyline, self.driven_s / max(duration_s, 1))
            if self.driven_s >= max(duration_s, 1):
                self.legs.popleft()
                self.driven_s = 0.0
                self.stop_index = stop_index
                self.leaves_at = began + STAY_S
            await self.post("position", position)
            await asyncio.sleep(began + EVERY_S - time.monotonic())

    def position_on(self, polyline: str, share: float) -> dict[str, float]:
        along_m, *axes = _measured(polyline)
        lat, lon = (float(np.interp(share * along_m[-1], along_m, axis)) for axis in axes)
        noise = self.chance.gauss
        return {"lat": noise(lat, NOISE_DEGREES), "lon": noise(lon, NOISE_DEGREES), "time": time.time()}

    async def post(self, path: str, body: dict[str, Any]) -> None:
        reader, writer = await self.request("POST", path, orjson.dumps(body))
        self.statuses[int((await reader.read()).split()[1])] += 1
        writer.close()

    async def listen(self) -> None:
        async for kind, data in self.events():
            if kind == "reroute":
                self.follow(data["answer"])
            self.has_a_route &= kind != "no_route"
            self.on_event(self, kind, data)

    async def events(self) -> AsyncIterator[tuple[str, dict[str, Any]]]:
        reader, _writer = await self.request("GET", "events")
        kind = ""
        while line := await reader.readline():
            if line.startswith(b"event: "):
                kind = line[7:].decode().strip()
            elif line.startswith(b"data: "):
                yield kind, orjson.loads(line[6:])

    async def request(
        self, method: str, path: str, body: bytes = b""
    ) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, limit=1 << 24)
        lines = [
            f"{method} /v1/trips/{self.trip_id}/{path} HTTP/1.1",
            "Host: localhost",
            "Connection: close",
            f"Authorization: Bearer {self.token}",
            f"Content-Length: {len(body)}",
        ]
        writer.write("\r\n".join([*lines, "", ""]).encode() + body)
        return reader, writer
