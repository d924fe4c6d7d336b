"""Typical speeds: their file, their fit to traces, and the slots of the week."""
