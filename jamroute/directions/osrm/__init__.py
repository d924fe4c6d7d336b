"""Answers in the form of OSRM's HTTP API."""
