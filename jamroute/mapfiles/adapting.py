"""Making a network a vehicle's own."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jamroute.mapfiles.osm.profile import Profile
from jamroute.messages.errors import MapError
from jamroute.roads.network import HIGHWAYS, Network


def adapted(network: Network, profile: Profile) -> Network:
    """For a map with no tags, whose roads and speeds are a car's."""
    speed_kmh = np.minimum(network.speed_kmh, profile.vehicle.top_kmh or np.inf)
    either_kmh = speed_kmh.max(axis=1, keepdims=True)
    against_kmh = np.minimum(either_kmh, profile.push_kmh) if profile.obeys_one_ways else either_kmh
    speed_kmh = np.where(speed_kmh > 0, speed_kmh, against_kmh)
    speed_kmh[network.is_of_class(*set(profile.never).intersection(HIGHWAYS))] = 0
    if not speed_kmh.any():
        raise MapError(f"it holds no road that a {profile.name} may use")
    if not profile.obeys_restrictions:
        network = dataclasses.replace(
            network, restrictions=[], turns=network.turns[:0], turn_delay_s=network.turn_delay_s[:0]
        )
    return dataclasses.replace(network, speed_kmh=speed_kmh, conditions=network.conditions if profile.motor else [])


def labelled(networks: Sequence[Network], profiles: Sequence[Profile]) -> list[Network]:
    """Each with its vehicle. A time zone or a side of the road that one profile gives holds for all."""
    timezone = next((profile.timezone for profile in profiles if profile.timezone), "")
    side = next((profile.driving_side for profile in profiles if profile.driving_side), "")
    return [
        dataclasses.replace(network, vehicle=profile.vehicle, timezone=timezone, driving_side=side)
        for network, profile in zip(networks, profiles, strict=True)
    ]
