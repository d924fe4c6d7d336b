"""Requests, reports, answers and errors: the service's contract, as types.

The docstring of a type that the HTTP API takes or gives appears on the OpenAPI page, so it is written for API users.
"""
