"""A trip's state, read from and written to the JSON that Redis holds."""

import json
from base64 import b64decode
from pathlib import Path

import orjson

from jamroute.messages.trip_state import Stay, TripState
from tests.drawing import at, tee

STORED = Path(__file__).resolve().parents[1] / "stored"


def states_stored_by(release):
    states = []
    for command, key, *arguments in json.loads((STORED / str(release) / "redis.json").read_text()):
        if command == "HSET" and key.startswith("jamroute:trip:"):
            fields = [b64decode(argument) for argument in arguments]
            states.append(fields[fields.index(b"state") + 1])
    assert states
    return states


def test_a_state_of_the_first_release_gets_the_defaults():
    (stored,) = states_stored_by(1)
    state = TripState.from_json(stored)
    assert state.stop_indexes == (0,)
    assert state.path.breaks == ()
    assert (state.stops_told, state.stay) == (0, Stay(0.0, 0.0))
    assert (state.checkpoint, state.last_covered_position) == (None, 0)
    assert (state.told_arrival, state.due_at, state.promised_s) == (None, None, None)


def test_a_state_of_the_second_release_is_written_back_with_every_value():
    for stored in states_stored_by(2):
        written = orjson.loads(TripState.from_json(stored).to_json())
        assert written.items() >= orjson.loads(stored).items()


def test_a_changed_trip_without_positions_has_the_key_that_earlier_clients_read():
    router = tee()
    planned = router.ask("plan_trip", {"origin": at(0), "destination": at(1000)})
    request = {"state": json.dumps(planned["state"]), "fixes": [], "change": {"destination": at(500, 700)}}
    changed = router.ask("stored_trip", request)["state"]
    assert changed["settled"] == 0
    assert changed["progress"] == [0.0, None, 0, False]
