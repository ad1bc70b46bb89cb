"""Hindsight bounds, audits and simulations: all that needs no running service."""
