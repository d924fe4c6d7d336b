"""OSRM's route, table and nearest services, on live traffic."""
