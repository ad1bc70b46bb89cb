"""Faults under load on loopback, and a check of the whole history afterwards."""
