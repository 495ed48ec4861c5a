"""Fetch one file: patient with a server that answers, and quick to give up where there is no network."""

import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import pooch
import requests

REACH_SECONDS = 4.0
"""The most that a machine with no network loses: the time allowed to find the server and connect to it."""
SILENCE_SECONDS = 15.0
"""How long a server that was reached may send nothing."""
TOTAL_SECONDS = 300.0
"""When to give up on a server that never stops sending."""
PAUSES = (0.0, 0.5, 1.5)
"""The seconds before each try."""
BUSY = (408, 429, 500, 502, 503, 504)
"""The HTTP statuses that may be gone by the next try."""


def download(url: str, path: Path, sha256: str) -> str | None:
    """Put the file at ``path`` and return None, or return why not. A file with another checksum is never kept."""
    if failure := _within(REACH_SECONDS, lambda: _reach(url), "no answer"):
        return failure
    return _within(TOTAL_SECONDS, lambda: _fetch(url, path, sha256), "not finished")


def _within(seconds: float, work: Callable[[], str | None], too_late: str) -> str | None:
    """A socket's timeout bounds neither a name look-up nor a server that trickles, so the wait is on a thread."""
    outcome: list[str | None] = []

    def record() -> None:
        try:
            outcome.append(work())
        except Exception as error:
            outcome.append(_described(error))

    thread = threading.Thread(target=record, daemon=True)
    thread.start()
    thread.join(seconds)
    return outcome[0] if outcome else f"{too_late} in {seconds:g} seconds"


def _proxy_for(url: str) -> str | None:
    """The proxy that the user has set for this address. One with no scheme is an HTTP proxy."""
    proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url))
    return f"http://{proxy}" if proxy and "://" not in proxy else proxy


def _reach(url: str) -> str | None:
    """Connect to the server or its proxy, and hang up. All addresses are tried at once, as some may stay silent."""
    first_hop = urlsplit(_proxy_for(url) or url)
    port = first_hop.port or (443 if first_hop.scheme == "https" else 80)
    for pause in PAUSES:
        time.sleep(pause)
        try:
            addresses = socket.getaddrinfo(first_hop.hostname, port, type=socket.SOCK_STREAM)
        except OSError as error:
            failure = _described(error)
            continue
        with ThreadPoolExecutor(len(addresses)) as pool:
            tries = [pool.submit(socket.create_connection, (str(a[4][0]), port), REACH_SECONDS / 2) for a in addresses]
        for attempt in tries:
            if not attempt.exception():
                attempt.result().close()
        errors = [attempt.exception() for attempt in tries]
        if not all(errors):
            return None
        failure = _described(errors[0])
    return failure


def _fetch(url: str, path: Path, sha256: str) -> str | None:
    """Try again after a broken line, a busy server or a damaged file, but not after a refusal or utter silence."""
    store = pooch.create(path.parent, "", registry={path.name: sha256}, urls={path.name: url})
    proxies = {urlsplit(url).scheme: proxy} if (proxy := _proxy_for(url)) else None
    downloader = pooch.HTTPDownloader(timeout=(REACH_SECONDS, SILENCE_SECONDS), proxies=proxies)
    for pause in PAUSES:
        time.sleep(pause)
        try:
            store.fetch(path.name, downloader=downloader)
            return None
        except requests.ReadTimeout:
            return f"no answer in {SILENCE_SECONDS:g} seconds"
        except (requests.RequestException, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
            failure = _described(error)
            if isinstance(error, requests.HTTPError) and getattr(error.response, "status_code", None) not in BUSY:
                return failure
    return f"{failure}, after {len(PAUSES)} tries"


def _described(error: BaseException | None) -> str:
    return f"{type(error).__name__}: {error}"
