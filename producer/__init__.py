"""Producers of traffic reports: feeds and the simulator."""
