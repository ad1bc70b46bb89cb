"""Flags that several commands share."""

from typing import Annotated

import typer

DEFAULT_URL = "http://127.0.0.1:8000"

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Url = Annotated[str, typer.Option("--url", help="The service's address.")]
ApiKey = Annotated[
    str | None, typer.Option("--api-key", envvar="ALLOTTER_API_KEY", help="Sent as a bearer token.")
]
