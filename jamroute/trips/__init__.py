"""Trips: routes that the service keeps watching while a courier drives them. Nothing here knows of Redis.

Begin with `monitor`, which decides when to tell the courier something. A trip's stored state is
`jamroute.messages.trip_state`, since the client reads it too.
"""
