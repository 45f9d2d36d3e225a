"""The service's settings. Each can also come from a `HALFWIDTH_*` variable."""

import ipaddress
import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from halfwidth_core.errors import InputError, describe_validation_error
from halfwidth_core.models.push import MAX_REPEATS
from halfwidth_core.models.spec import JOINT_PARAMETERS, MAX_PARAMETERS
from halfwidth_core.names import MAX_NAME_LENGTH


def _split(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


def _token(value: Any) -> Any:
    """One read from a file ends in a line break, which no header could carry."""
    if not isinstance(value, str):
        return value
    if not value.strip() or not value.strip().isprintable():
        raise ValueError("must be one line of printable text")
    return value.strip()


Token = Annotated[SecretStr | None, BeforeValidator(_token)]
Listed = Annotated[list[str], NoDecode, BeforeValidator(_split)]


def _data_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "halfwidth"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="HALFWIDTH_", env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1)
    redis_url: SecretStr | None = None
    """Without one, an embedded Valkey keeps its files in `data_dir`."""
    data_dir: Path = Field(default_factory=_data_home)
    fsync: Literal["everysec", "always"] = "everysec"
    """When the embedded Valkey forces its log to disk."""
    token: Token = None
    read_token: Token = None
    allow_open: bool = False
    """Listen beyond loopback although there is no token."""
    allowed_hosts: Listed = []
    """Names other than loopback's that a service without a token answers to."""
    cors_origins: Listed = []
    """Sites whose pages may call the API, such as `https://lab.example`."""
    silent_seconds: float = Field(120, gt=0, le=1e9)
    """No shorter pause in pushes counts as silence."""
    expire_seconds: float | None = Field(None, gt=0, le=1e9)
    """Delete a run once it has had no push and no new rule for this long."""
    max_event_streams: int = Field(256, ge=0)
    """For each worker."""
    max_metric_runs: int = Field(100, ge=0)
    max_push_bytes: int = Field(64 * 2**20, ge=1024, le=2**28)
    max_spec_bytes: int = Field(8 * 2**20, ge=1024, le=2**26)
    max_import_bytes: int = Field(16 * 2**30, ge=1024)
    max_parameters: int = Field(MAX_PARAMETERS, ge=1, le=MAX_PARAMETERS)
    max_chains: int = Field(10_000, ge=1, le=10**6)
    max_name_length: int = Field(MAX_NAME_LENGTH, ge=1, le=MAX_NAME_LENGTH)
    max_quantiles: int = Field(200, ge=0, le=200)
    max_targets: int = Field(10**6, ge=1)
    """Means and quantiles in one summary."""
    max_patterns: int = Field(256, ge=0)
    """Each is matched against every parameter."""
    max_repeats: int = Field(MAX_REPEATS, ge=1, le=MAX_REPEATS)
    max_multivariate: int = Field(JOINT_PARAMETERS, ge=0, le=JOINT_PARAMETERS)

    @classmethod
    def given(cls, **values: Any) -> "Settings":
        """From the environment, overridden by each of `values` that isn't `None`."""
        try:
            return cls(**{name: value for name, value in values.items() if value is not None})
        except ValidationError as error:
            raise InputError("invalid_settings", describe_validation_error(error)) from None

    def environment(self) -> dict[str, str]:
        """The variables that give a worker process these settings."""

        def text(value: Any) -> str:
            if isinstance(value, SecretStr):
                return value.get_secret_value()
            return ",".join(value) if isinstance(value, list) else "" if value is None else str(value)

        return {f"HALFWIDTH_{name.upper()}": text(value) for name, value in self}
