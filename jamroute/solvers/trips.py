"""Answering the requests that start a trip, look at one, or change one."""

from jamroute.trips.monitor import look_at_trip as look_at_trip
from jamroute.trips.state import plan_trip as plan_trip
