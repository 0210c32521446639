"""Who may call: the holder of a listed key or, where there are no keys, a program on this machine."""

import hashlib
import hmac
import ipaddress
import re
from typing import Annotated

from fastapi import Depends
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.types import Scope

from app.gateway.caller import current_caller
from app.gateway.context import Service
from app.gateway.problems import Refusal

LOCAL_OWNER = ""
"""Owns the jobs of a service without keys. No key can have this name."""

_HOST_HEADER = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:]+))(?::\d+)?")
_PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip")
_OPEN_PATHS = ("/healthz", "/readyz")
_bearer = HTTPBearer(
    auto_error=False, scheme_name="ApiKey", description="A key from the operator, if the service has keys."
)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refuse_foreign_pages(headers: Headers) -> None:
    """Without keys, keep out web pages that reach loopback through the user's browser."""
    host = headers.get("host", "")
    parts = _HOST_HEADER.fullmatch(host)
    if parts is None or not is_loopback(parts["v6"] or parts["name"]):
        detail = (
            "Without API keys the service answers only as localhost. Set TIEPOINT_API_KEYS for other names."
        )
        raise Refusal("foreign_host", detail)
    if headers.get("origin") not in (None, f"http://{host}"):
        raise Refusal(
            "foreign_origin", "Without API keys the service refuses requests from other sites' pages."
        )


def refuse_proxies(scope: Scope, headers: Headers) -> None:
    """Without keys, keep out what a proxy passes on. It may have replaced `Host` with a loopback name.

    A bare `proxy_pass` of nginx adds no header, and shows only in its use of HTTP/1.0.
    """
    is_proxied = scope["http_version"] == "1.0" or any(name in headers for name in _PROXY_HEADERS)
    if is_proxied and scope["path"] not in _OPEN_PATHS:
        detail = (
            "Without API keys the service refuses requests that come through a proxy or use HTTP/1.0. "
            "Set TIEPOINT_API_KEYS, or call it directly."
        )
        raise Refusal("foreign_host", detail)


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


async def authenticate(
    service: Service, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    """The name that owns the caller's jobs."""
    if not service.settings.api_keys:
        return LOCAL_OWNER
    offered = _digest(credentials.credentials if credentials else "")
    # Digests have one length, and every key is compared, so the time taken tells nothing.
    names = [
        key.name
        for key in service.settings.api_keys
        if hmac.compare_digest(offered, _digest(key.secret.get_secret_value()))
    ]
    if not names:
        raise Refusal("unauthorized", "Send a valid API key as `Authorization: Bearer KEY`.")
    current_caller.get().owner = names[0]
    return names[0]


Owner = Annotated[str, Depends(authenticate)]
