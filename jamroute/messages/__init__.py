"""Requests, reports, answers and errors: the contract as types."""
