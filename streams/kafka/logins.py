"""SASL logins that need more than a password: OAUTHBEARER, AWS_MSK_IAM and GSSAPI."""

import math
import os
import pwd
import re
import threading
import time
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

import httpx
from kafka.net.sasl.oauth import AbstractTokenProvider

from ...core.base.errors import UnavailableError
from .errors import KafkaAccessError
from .settings import KafkaSettings, trust

_TIMEOUT_SECONDS = 10
# A token is renewed after this share of its life, and one that does not say lives this long.
_RENEWAL, _USUAL_SECONDS = 0.75, 300
_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")


def login_options(settings: KafkaSettings) -> dict[str, Any]:
    """What a client needs to log in. It holds secrets: never log it.

    Credentials are fetched once here, because the library reports a failure to get them as a
    connection that timed out.
    """
    mechanism = settings.mechanism
    if mechanism is None:
        return {}
    options: dict[str, Any] = {"sasl_mechanism": mechanism}
    if mechanism == "OAUTHBEARER":
        options["sasl_oauth_token_provider"] = tokens = _tokens(settings)
        tokens.token()
    elif mechanism == "AWS_MSK_IAM":
        _check_aws()
    elif mechanism == "GSSAPI":
        options["sasl_kerberos_service_name"] = settings.kerberos_service_name or "kafka"
        _check_kerberos()
    else:
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.sasl_password
    return options


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Bearer tokens from a file that is kept fresh, or by OAuth's client credentials grant."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._token, self._renewal, self._expiry = "", 0.0, 0.0

    def token(self) -> str:
        if (path := self._settings.oauth_token_path) is not None:
            try:
                return _checked(Path(path).read_text(errors="replace").strip(), path)
            except OSError as error:
                raise KafkaAccessError(
                    f"cannot read the token in {path}: {error.strerror}"
                ) from None
        with self._lock:
            if (now := time.monotonic()) >= self._renewal:
                try:
                    self._token, life = self._fetch()
                    self._renewal, self._expiry = now + _RENEWAL * life, now + life
                except UnavailableError:
                    if now >= self._expiry:
                        raise
            return self._token

    def extensions(self) -> dict[str, str]:
        return dict(each.split("=", 1) for each in self._settings.oauth_extension)

    def _fetch(self) -> tuple[str, float]:
        settings, url = self._settings, self._settings.oauth_token_url or ""
        scope = {"scope": settings.oauth_scope} if settings.oauth_scope else {}
        client = quote_plus(settings.sasl_username or ""), quote_plus(settings.sasl_password or "")
        try:
            response = httpx.post(
                url,
                data={"grant_type": "client_credentials"} | scope,
                auth=client,
                verify=trust(settings.oauth_cafile, "oauth_cafile"),
                timeout=_TIMEOUT_SECONDS,
                trust_env=False,
            )
        except httpx.HTTPError as error:
            raise UnavailableError(f"cannot get a token from {url}: {error!r:.200}") from None
        if response.status_code in (400, 401, 403):
            raise KafkaAccessError(
                f"{url} refused a token to {settings.sasl_username!r} ({response.status_code}). "
                "Check the client's id, its secret and the scope"
            )
        try:
            grant = response.raise_for_status().json()
            token, life = str(grant["access_token"]), float(grant.get("expires_in", math.nan))
        except (httpx.HTTPError, ValueError, LookupError, TypeError):
            raise UnavailableError(
                f"{url} answers {response.status_code} without a token"
            ) from None
        return _checked(token, url), life if life >= 0 else _USUAL_SECONDS


@lru_cache(maxsize=8)
def _tokens(settings: KafkaSettings) -> _Tokens:
    """One for all of a process's clients."""
    return _Tokens(settings)


def _checked(token: str, source: str) -> str:
    if not _TOKEN.fullmatch(token):
        raise KafkaAccessError(f"what {source} gives is no bearer token")
    return token


def _check_aws() -> None:
    from botocore.exceptions import BotoCoreError, ClientError
    from botocore.session import Session

    # Ray's processes have a private HOME, where the account's profiles are not.
    if not (Path.home() / ".aws").exists():
        profiles = _account_home() / ".aws"
        os.environ.setdefault("AWS_CONFIG_FILE", str(profiles / "config"))
        os.environ.setdefault("AWS_SHARED_CREDENTIALS_FILE", str(profiles / "credentials"))
    if region := os.environ.get(
        "AWS_REGION"
    ):  # EKS and ECS set this one; botocore reads the other.
        os.environ.setdefault("AWS_DEFAULT_REGION", region)
    try:
        session = Session()
        if not session.get_config_variable("region"):
            raise KafkaAccessError("AWS_MSK_IAM needs the cluster's region: set AWS_REGION")
        if (credentials := session.get_credentials()) is None:
            raise KafkaAccessError("AWS_MSK_IAM found no AWS credentials")
        credentials.get_frozen_credentials()
    except (BotoCoreError, ClientError) as error:
        raise KafkaAccessError(f"AWS_MSK_IAM cannot get AWS credentials: {error}") from None


def _account_home() -> Path:
    try:
        return Path(pwd.getpwuid(os.getuid()).pw_dir)
    except KeyError:  # A container's user may have no entry.
        return Path.home()


def _check_kerberos() -> None:
    import gssapi

    try:
        gssapi.Credentials(usage="initiate", mechs=[gssapi.MechType.kerberos]).inquire()
    except gssapi.exceptions.GSSError as error:
        raise KafkaAccessError(
            f"GSSAPI has no Kerberos ticket; run kinit, or set KRB5_CLIENT_KTNAME: {error}"
        ) from None
