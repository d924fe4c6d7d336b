"""Fitting networks to the vehicles that they are read for."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jamroute.mapfiles.osm.profile import Profile
from jamroute.messages.errors import MapError
from jamroute.roads.network import HIGHWAYS, Network


def adapted_to_vehicle(network: Network, profile: Profile) -> Network:
    """Return a vehicle's version of a network that has no OpenStreetMap tags, so whose roads and speeds are a car's."""
    speed_kmh = np.minimum(network.speed_kmh, profile.vehicle.top_kmh or np.inf)
    wrong_way_kmh = speed_kmh.max(axis=1, keepdims=True)
    if profile.obeys_one_ways:
        wrong_way_kmh = np.minimum(wrong_way_kmh, profile.push_kmh)
    speed_kmh = np.where(speed_kmh > 0, speed_kmh, wrong_way_kmh)
    barred_classes = set(profile.never).intersection(HIGHWAYS)
    speed_kmh[network.is_of_class(*barred_classes)] = 0
    if not speed_kmh.any():
        raise MapError(f"it holds no road that a {profile.name} may use")
    if not profile.obeys_restrictions:
        network = dataclasses.replace(
            network, restrictions=[], turns=network.turns[:0], turn_delay_s=network.turn_delay_s[:0]
        )
    conditions = network.conditions if profile.motor else []
    return dataclasses.replace(network, speed_kmh=speed_kmh, conditions=conditions)


def labelled_with_vehicles(networks: Sequence[Network], profiles: Sequence[Profile]) -> list[Network]:
    """Return each network with its vehicle set. A time zone or a driving side that one profile gives holds for all."""
    timezone = next((profile.timezone for profile in profiles if profile.timezone), "")
    side = next((profile.driving_side for profile in profiles if profile.driving_side), "")
    return [
        dataclasses.replace(network, vehicle=profile.vehicle, timezone=timezone, driving_side=side)
        for network, profile in zip(networks, profiles, strict=True)
    ]
