"""Checks the rule once, on draws that the user already has."""
