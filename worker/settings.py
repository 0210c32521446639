"""Every setting of the service and its default. Each is read from `TIEPOINT_<NAME>`."""

import base64
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

_KEY_ENTRY = re.compile(r"([A-Za-z0-9_.-]{1,64}):([!-~]{16,})")
_WEBHOOK_HOST = re.compile(r"([a-z0-9_.-]+|\[[0-9a-f:]+\])(:\d{1,5})?")


class ApiKey(NamedTuple):
    """Jobs belong to the name, so a key can be replaced without losing them."""

    name: str
    secret: SecretStr


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "tiepoint"


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


class Settings(BaseSettings):
    """docs/operating.md explains each field."""

    model_config = SettingsConfigDict(
        env_prefix="TIEPOINT_", env_ignore_empty=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    database_url: str | None = Field(default=None, repr=False)
    redis_url: str | None = Field(default=None, repr=False)
    data_dir: Path = Field(default_factory=_default_data_dir)
    api_keys: Annotated[list[ApiKey], NoDecode] = []
    root_path: str = ""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    max_body_mb: float = Field(default=64, gt=0)
    body_timeout_s: float = Field(default=120, gt=0)
    max_buffered_mb: float = Field(default=128, gt=0)
    max_nodes: int = Field(default=100_000, gt=0)
    max_node_scenarios: int = Field(default=5_000_000, gt=0)
    max_outages: int = Field(default=20_000, gt=0)
    max_time_limit_s: float = Field(default=3600, gt=0)
    max_queued_jobs: int = Field(default=2000, gt=0)
    upload_memory_mb: int = Field(default=1024, gt=0)
    uploads_at_once: int = Field(default=3, gt=0, le=16)
    max_waiting: int = Field(default=4000, gt=0)
    job_memory_mb: int = Field(default=4096, gt=0)
    max_threads: int = Field(default=1, gt=0)
    max_overrun_s: float = Field(default=300, gt=0)

    lease_s: float = Field(default=15, gt=0)
    recovery_interval_s: float = Field(default=3, gt=0)
    max_attempts: int = Field(default=3, gt=0)
    retention_days: float = Field(default=90, ge=0, le=36_500)

    webhook_hosts: Annotated[list[str], NoDecode] = []
    webhook_secret: SecretStr | None = None
    webhook_retry_s: float = Field(default=5, gt=0)

    @field_validator("api_keys", mode="before")
    @classmethod
    def _read_keys(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        keys = []
        for position, item in enumerate(_items(value), start=1):
            entry = _KEY_ENTRY.fullmatch(item)
            if entry is None:
                raise ValueError(f"entry {position} must be NAME:KEY, with a key of 16 characters or more")
            keys.append(ApiKey(entry[1], SecretStr(entry[2])))
        if len({key.secret for key in keys}) < len(keys):
            raise ValueError("the same key is listed twice; give each entry its own")
        return keys

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _read_hosts(cls, value: Any) -> Any:
        hosts = _items(value.lower()) if isinstance(value, str) else value
        for host in hosts:
            if not _WEBHOOK_HOST.fullmatch(host):
                raise ValueError(f'"{host}" must be HOST or HOST:PORT, without a scheme, path or wildcard')
        return hosts

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[A-Za-z0-9_~-][A-Za-z0-9_~.-]*)*/?", path):
            raise ValueError("must be a path such as /tiepoint, without a scheme or host")
        return path.rstrip("/")

    @field_validator("database_url")
    @classmethod
    def _name_the_driver(cls, url: str | None) -> str | None:
        if url is None:
            return None
        url = re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", url)
        if not url.startswith(("postgresql+psycopg://", "sqlite:///")):
            raise ValueError("must look like postgresql://USER:PASSWORD@HOST/DATABASE or sqlite:///PATH")
        return url

    @field_validator("redis_url")
    @classmethod
    def _check_redis_scheme(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @field_validator("webhook_secret")
    @classmethod
    def _check_secret(cls, secret: SecretStr | None) -> SecretStr | None:
        if secret is not None:
            text = re.fullmatch(r"(?:whsec_)?([A-Za-z0-9+/]{32,}={0,2})", secret.get_secret_value())
            if text is None or not base64.b64decode(text[1] + "=="):
                raise ValueError("must be whsec_ followed by 24 or more random bytes in base64")
        return secret

    @model_validator(mode="after")
    def _webhooks_are_signed(self) -> Self:
        if self.webhook_hosts and self.webhook_secret is None:
            raise ValueError("TIEPOINT_WEBHOOK_HOSTS needs TIEPOINT_WEBHOOK_SECRET to sign with; set it too")
        return self

    @model_validator(mode="after")
    def _a_proxy_needs_keys(self) -> Self:
        if self.root_path and not self.api_keys:
            raise ValueError("TIEPOINT_ROOT_PATH is for a proxy, which needs TIEPOINT_API_KEYS; set it too")
        return self


class SetupError(Exception):
    """The service cannot start as configured. The message says what to change."""
