"""Signed webhooks in the Standard Webhooks scheme, delivered at least once to listed hosts."""

import asyncio
import json
import logging
import ssl
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import NamedTuple

import httpx
from standardwebhooks import Webhook

from worker.settings import Settings
from worker.store.callbacks import Callback, Callbacks
from worker.store.jobs import Store
from worker.store.troubles import DATABASE_DOWN

log = logging.getLogger(__name__)

MAX_TRIES = 15
_TIMEOUT_S = 10
_SENDERS_PER_KEY = 8
_LONGEST_ASKED_PAUSE_S = 86_400
_DEFAULT_PORTS = {"http": 80, "https": 443}


def is_allowed(url: str, hosts: list[str]) -> bool:
    """Whether the operator lists the URL's host and port. The parser is the one that will send to it."""
    try:
        address = httpx.URL(url)
        host = address.raw_host.decode().lower()
    except (httpx.InvalidURL, ValueError):
        return False
    if address.scheme not in _DEFAULT_PORTS or address.userinfo:
        return False
    host = f"[{host}]" if ":" in host else host
    if address.port is None:
        return host in hosts or f"{host}:{_DEFAULT_PORTS[address.scheme]}" in hosts
    return f"{host}:{address.port}" in hosts


class _Failure(NamedTuple):
    cause: str
    is_final: bool = False
    retry_after_s: float = 0


_BROKEN_OFF = _Failure("the gateway is stopping")


def asked_pause_s(retry_after: str, now: datetime) -> float:
    """What a `Retry-After` header asks for, as seconds or as a date, up to a day. 0 if it is neither."""
    try:
        if retry_after.isdecimal():
            seconds = float(retry_after)
        else:
            moment = parsedate_to_datetime(retry_after)
            seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _LONGEST_ASKED_PAUSE_S)


class Webhooks:
    """Each key has senders of its own, so its receivers can hold up only its own webhooks."""

    def __init__(self, store: Store, settings: Settings, secret: str) -> None:
        self._callbacks = Callbacks(store)
        self._settings = settings
        self._signer = Webhook(secret)
        self._trust = ssl.create_default_context()
        self._senders = defaultdict[str, ThreadPoolExecutor](lambda: ThreadPoolExecutor(_SENDERS_PER_KEY))
        self._in_hand: set[str] = set()
        self._closing = False

    def step(self) -> None:
        """Hand the deliveries that are due to their keys' senders."""
        for callback in self._callbacks.due(100):
            if callback.id not in self._in_hand:
                self._in_hand.add(callback.id)
                self._senders[callback.owner].submit(self._deliver, callback)

    def close(self) -> None:
        """Break off the calls under way. They stay owed, and do not count as tries."""
        self._closing = True
        for senders in self._senders.values():
            senders.shutdown(cancel_futures=True)

    def _deliver(self, callback: Callback) -> None:
        subject = {f"{callback.group_kind or 'job'}_id": callback.id}
        try:
            # Booked before it is sent: no other gateway sends it meanwhile, and a crash only delays it.
            tries = callback.tries + 1
            if self._closing or not self._callbacks.book(callback.id, callback.tries, tries, 3 * _TIMEOUT_S):
                return
            if (event := self._callbacks.event(callback)) is None:
                return
            # Unlike `asyncio.run`, this does not wait for a look-up of the host's name that was given up.
            with closing(asyncio.new_event_loop()) as loop:
                failure = loop.run_until_complete(self._post_in_time(callback, json.dumps(event)))
                loop.run_until_complete(loop.shutdown_asyncgens())
            self._record(callback.id, tries, failure, subject)
        except DATABASE_DOWN:
            log.warning("webhook postponed, because the database is unreachable", extra=subject)
        except Exception:
            log.exception("webhook failed", extra=subject)
        finally:
            self._in_hand.remove(callback.id)

    def _record(
        self, callback_id: str, tries: int, failure: _Failure | None, subject: dict[str, str]
    ) -> None:
        facts = subject | {"try": tries, "cause": failure and failure.cause}
        if failure is None:
            self._callbacks.settle(callback_id)
            log.info("webhook delivered", extra=facts)
        elif failure is _BROKEN_OFF:
            self._callbacks.book(callback_id, tries, tries - 1, 0)
        elif failure.is_final or tries >= MAX_TRIES:
            self._callbacks.settle(callback_id)
            log.error("webhook given up", extra=facts)
        else:
            pause_s = max(self._settings.webhook_retry_s * 2 ** (tries - 1), failure.retry_after_s)
            self._callbacks.book(callback_id, tries, tries, pause_s)
            log.warning("webhook failed", extra=facts | {"pause_s": pause_s})

    async def _post_in_time(self, callback: Callback, body: str) -> _Failure | None:
        """httpx's own timeouts are per read, so a reply that trickles would escape them."""
        call = asyncio.create_task(self._post(callback, body))
        deadline = time.monotonic() + _TIMEOUT_S
        while not call.done():
            if self._closing or time.monotonic() > deadline:
                call.cancel()
            await asyncio.wait([call], timeout=0.1)
        if call.cancelled():
            return _BROKEN_OFF if self._closing else _Failure(f"no answer within {_TIMEOUT_S} s")
        return call.result()

    async def _post(self, callback: Callback, body: str) -> _Failure | None:
        if not is_allowed(callback.url, self._settings.webhook_hosts):
            return _Failure("the host is not listed")
        message_id, now = f"msg_{callback.id}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        client = httpx.AsyncClient(timeout=None, follow_redirects=False, trust_env=False, verify=self._trust)
        try:
            # Streamed, so that the reply's body is never read, however large.
            async with client, client.stream("POST", callback.url, content=body, headers=headers) as reply:
                if reply.is_success:
                    return None
                pause_s = asked_pause_s(reply.headers.get("retry-after", ""), datetime.now(UTC))
                return _Failure(f"status {reply.status_code}", reply.status_code == HTTPStatus.GONE, pause_s)
        except (httpx.HTTPError, OSError) as error:
            return _Failure(type(error).__name__)
