"""Findings for people: as tables, as CSV, and as a page with plots."""
