"""The service's settings. Each can also come from a `HALFWIDTH_*` variable."""

import ipaddress
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from halfwidth_core.errors import InputError, explain


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Listed = Annotated[list[str], NoDecode, BeforeValidator(_split)]


def _data_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "halfwidth"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="HALFWIDTH_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1)
    redis_url: SecretStr | None = None
    """Without one, an embedded Valkey keeps its files in `data_dir`."""
    data_dir: Path = Field(default_factory=_data_home)
    fsync: Literal["everysec", "always"] = "everysec"
    """When the embedded Valkey forces its log to disk."""
    token: SecretStr | None = None
    read_token: SecretStr | None = None
    allow_open: bool = False
    """Listen beyond loopback although there is no token."""
    allowed_hosts: Listed = []
    """Names other than loopback's that a service without a token answers to."""
    cors_origins: Listed = []
    """Sites whose pages may call the API, such as `https://lab.example`."""
    silent_seconds: float = Field(120, gt=0)
    """No shorter pause in pushes counts as silence."""
    max_event_streams: int = Field(256, ge=0)
    """For each worker."""
    max_metric_runs: int = Field(100, ge=0)
    max_push_bytes: int = Field(64 * 2**20, ge=1024)

    @classmethod
    def given(cls, **values: Any) -> "Settings":
        """From the environment, overridden by each of `values` that isn't `None`."""
        try:
            return cls(**{name: value for name, value in values.items() if value is not None})
        except ValidationError as error:
            raise InputError("invalid_settings", explain(error)) from None

    def environment(self) -> dict[str, str]:
        """The variables that give a worker process these settings."""

        def text(value: Any) -> str:
            if isinstance(value, SecretStr):
                return value.get_secret_value()
            return ",".join(value) if isinstance(value, list) else "" if value is None else str(value)

        return {f"HALFWIDTH_{name.upper()}": text(value) for name, value in self}
