"""Signed webhooks in the Standard Webhooks scheme, delivered at least once to listed hosts."""

import json
import logging
import ssl
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from threading import BoundedSemaphore

import httpx
from standardwebhooks import Webhook

from worker.settings import Settings
from worker.store.callbacks import Callback, Callbacks
from worker.store.jobs import Store
from worker.store.troubles import DATABASE_DOWN

log = logging.getLogger(__name__)

MAX_TRIES = 15
_TIMEOUT_S = 10
_SENDERS = 8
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


class Webhooks:
    def __init__(self, store: Store, settings: Settings, secret: str) -> None:
        self._callbacks = Callbacks(store)
        self._settings = settings
        self._signer = Webhook(secret)
        self._client = httpx.Client(
            timeout=_TIMEOUT_S, follow_redirects=False, trust_env=False, verify=ssl.create_default_context()
        )
        self._senders = ThreadPoolExecutor(_SENDERS)
        self._idle_senders = BoundedSemaphore(_SENDERS)

    def step(self) -> None:
        """Start the deliveries that are due. A slow receiver holds up only its own sender."""
        for callback in self._callbacks.due(100):
            if not self._idle_senders.acquire(timeout=0.2):
                return
            self._senders.submit(self._deliver, callback)

    def close(self) -> None:
        self._senders.shutdown()
        self._client.close()

    def _deliver(self, callback: Callback) -> None:
        tries, subject = callback.tries, {f"{callback.group_kind or 'job'}_id": callback.id}
        try:
            # Booked before it is sent: no other gateway sends it meanwhile, and a crash only delays it.
            if not self._callbacks.book(callback.id, tries, tries + 1, 3 * _TIMEOUT_S):
                return
            if (event := self._callbacks.event(callback)) is None:
                return
            tries += 1
            failure = self._post(callback, json.dumps(event))
            facts = subject | {"try": tries, "cause": failure}
            if failure is not None and tries < MAX_TRIES:
                log.warning("webhook failed", extra=facts)
                self._callbacks.book(
                    callback.id, tries, tries, self._settings.webhook_retry_s * 2 ** (tries - 1)
                )
                return
            self._callbacks.settle(callback.id)
            if failure is None:
                log.info("webhook delivered", extra=facts)
            else:
                log.error("webhook given up", extra=facts)
        except DATABASE_DOWN:
            log.warning("webhook postponed, because the database is unreachable", extra=subject)
        except Exception:
            log.exception("webhook failed", extra=subject)
        finally:
            self._idle_senders.release()

    def _post(self, callback: Callback, body: str) -> str | None:
        """Returns what went wrong, if anything."""
        if not is_allowed(callback.url, self._settings.webhook_hosts):
            return "the host is not listed"
        message_id, now = f"msg_{callback.id}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        try:
            # Streamed, so that the reply's body is never read, however large.
            with self._client.stream("POST", callback.url, content=body, headers=headers) as reply:
                return None if reply.is_success else f"status {reply.status_code}"
        except httpx.HTTPError as error:
            return type(error).__name__
