"""Positions as the location libraries of phones give them."""

import pytest

from jamroute import RouteError
from jamroute.messages.fixes import parse_fix

COORDS = {"latitude": 41.15, "longitude": -8.61, "accuracy": 5, "altitude": 80.5, "speed": 10}
WEB = COORDS | {"heading": 90, "altitudeAccuracy": None}
TAKEN = {"timestamp": 1_800_000_000_000}
PHONES = {
    "Expo": {"coords": WEB, "mocked": False, **TAKEN},
    "React Native": {"coords": WEB, "mocked": False, "provider": "fused", "extras": {"satellites": 9}, **TAKEN},
    "Capacitor": {
        "coords": WEB | {"course": None, "magneticHeading": 10, "trueHeading": 12, "headingAccuracy": 5},
        **TAKEN,
    },
    "Flutter": COORDS
    | TAKEN
    | {"heading": 90, "floor": None, "is_mocked": False, "gnss_satellite_count": 9.0}
    | {"altitude_accuracy": 3, "heading_accuracy": 5, "speed_accuracy": 0.5},
    "Android": COORDS
    | {"time": 1_800_000_000_000, "bearing": 90, "provider": "gps", "isMock": False}
    | {"elapsedRealtimeNanos": 123, "bearingAccuracyDegrees": 5, "speedAccuracyMetersPerSecond": 1},
    "iOS": {"latitude": 41.15, "longitude": -8.61, "horizontalAccuracy": 5, "course": 90, "speed": 10, **TAKEN}
    | {"courseAccuracy": 5, "speedAccuracy": 1, "ellipsoidalAltitude": 130, "floor": {"level": 2}},
}


@pytest.mark.parametrize("phone", PHONES)
def test_what_phones_add_is_ignored(phone):
    expected = {"lat": 41.15, "lon": -8.61, "accuracy_m": 5, "heading": 90, "speed_kmh": 36, "time": 1_800_000_000}
    assert parse_fix(PHONES[phone]).model_dump(exclude_none=True) == expected


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"latt": 1, "lon": 2, "a": 0, "b": 0, "c": 0, "altitude": 3}, "latt"),
        ({"Lat": 1, "lon": 2}, "Lat"),
        ({"lattitude": 1, "longitude": 2, "mocked": False}, "lattitude"),
        ({"y": 1, "lon": 2}, "y"),
        ({"lat": 1, "lon": 2, "haeding": 90}, "haeding"),
        ({"lat": 1, "lon": 2, "speed_kph": 30}, "speed_kph"),
    ],
)
def test_a_misspelt_field_is_named(fields, named):
    with pytest.raises(RouteError, match=f"^unknown field {named}$"):
        parse_fix(fields)
