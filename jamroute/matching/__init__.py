"""Putting lines from other maps onto our roads."""
