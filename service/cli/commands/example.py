"""`allotter example`."""

import json
from typing import Annotated, Any

import typer

from policy_core.model.errors import InputError, quoted
from policy_core.model.examples import EXAMPLES, example

_WIDTH = 120
_EXPORT = "export"
_NAMES = ", ".join([*EXAMPLES, _EXPORT])


def command(
    name: Annotated[str, typer.Argument(help=f"One of: {_NAMES}.")],
) -> None:
    """Print a ready problem as JSON; or with `export`, invented hotel bookings for `backtest`."""
    if name == _EXPORT:
        from service.cli.sample_sales import hotel_export

        print(hotel_export(), end="")
    elif name in EXAMPLES:
        print(_readable(example(name)))
    else:
        raise InputError(f"unknown example {quoted(name)}; choose from {_NAMES}")


def _readable(value: Any, label: str = "", indent: str = "") -> str:
    """JSON in which whatever fits on one line stays on one line."""
    line = indent + label + json.dumps(value)
    if len(line) < _WIDTH or not isinstance(value, dict | list):
        return line
    if isinstance(value, dict):
        brackets, items = "{}", [(f"{json.dumps(key)}: ", item) for key, item in value.items()]
    else:
        brackets, items = "[]", [("", item) for item in value]
    body = ",\n".join(_readable(item, key, indent + "  ") for key, item in items)
    return f"{indent}{label}{brackets[0]}\n{body}\n{indent}{brackets[1]}"
