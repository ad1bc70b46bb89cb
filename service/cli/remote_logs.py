"""Logs fetched from a running service."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

import httpx

from policy_core.errors import InputError, quoted
from service.cli.output import printable

_PAGE = 100
_TIMEOUT_SECONDS = 60


class RemoteLogs:
    def __init__(self, url: str, api_key: str | None) -> None:
        self._url = url.rstrip("/")
        headers = {b"Authorization": f"Bearer {api_key}".encode()} if api_key else {}
        self._client = httpx.Client(headers=headers, timeout=_TIMEOUT_SECONDS)

    def close(self) -> None:
        self._client.close()

    def session_ids(self) -> list[str]:
        ids: list[str] = []
        query: dict[str, str | int] = {"limit": _PAGE}
        while True:
            with self._get("/v1/sessions", query) as response:
                response.read()
                try:
                    page = response.json()
                    ids += [session["id"] for session in page["sessions"]]
                except (ValueError, LookupError, TypeError):
                    raise InputError("--url: the answer is not a list of sessions") from None
            if not page.get("next"):
                return ids
            query["after"] = page["next"]

    def log(self, session_id: str) -> Iterator[bytes]:
        with self._get(f"/v1/sessions/{quote(session_id, safe='')}/log", {}) as response:
            yield from response.iter_bytes()

    @contextmanager
    def _get(self, path: str, query: dict[str, str | int]) -> Iterator[httpx.Response]:
        try:
            with self._client.stream("GET", self._url + path, params=query) as response:
                if response.status_code != httpx.codes.OK:
                    raise InputError(_refusal(response))
                yield response
        except httpx.LocalProtocolError:  # its message would show the key
            raise InputError("--api-key has characters that cannot be sent") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            address = quoted(self._url.rpartition("@")[2])
            cause = printable(str(error) or type(error).__name__)
            raise InputError(f"no whole answer from the service at {address}: {cause}") from None


def _refusal(response: httpx.Response) -> str:
    response.read()
    try:
        detail = str(response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        detail = response.reason_phrase
    hint = " (see --api-key)" if response.status_code in (401, 403) else ""
    return f"the service answered {response.status_code}: {printable(detail[:500])}{hint}"
