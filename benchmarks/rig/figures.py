"""Measured figures beside the ranges wanted of them."""

import math
from typing import NamedTuple

import httpx
from prometheus_client.parser import text_string_to_metric_families


class Figure(NamedTuple):
    name: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def is_met(self) -> bool:
        return self.least <= self.value <= self.most


def report(*figures: Figure) -> int:
    """Print a Markdown table, and return the exit status: 1 if a figure is out of its range."""
    print("| Figure | Measured | Wanted |\n| --- | ---: | --- |")
    for figure in figures:
        bounds = {"≥": figure.least, "≤": figure.most}
        wanted = " ".join(f"{sign} {n:,.10g}" for sign, n in bounds.items() if math.isfinite(n))
        value = f"{figure.value:,.0f}" if figure.value >= 100 else f"{figure.value:.3g}"
        print(f"| {figure.name} | {value} | {wanted}{'' if figure.is_met else ', **not met**'} |")
    return int(not all(figure.is_met for figure in figures))


def metric(url: str, name: str, **labels: str) -> float:
    """The sum of a service's samples with this name and these labels."""
    text = httpx.get(f"{url}/metrics", timeout=60, trust_env=False).raise_for_status().text
    return sum(
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )
