"""The OSRM-compatible API: its route, table, nearest, match and trip services, on live traffic."""
