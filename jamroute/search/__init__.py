"""Compiled search kernels: arrays in, arrays out."""
