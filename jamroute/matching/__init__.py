"""Putting points onto roads as a connected path: a courier's fixes, and lines from other maps."""
