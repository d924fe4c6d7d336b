"""Searching under given conditions: routes, the matrix, and the areas within reach."""
