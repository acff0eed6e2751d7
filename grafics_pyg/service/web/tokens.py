"""The access tokens, and the role that each one grants."""

import hmac
import ipaddress
import re
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Self

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError, warn
from grafics_pyg.service.limits import NAME_CHARS

OWNER_VARIABLE = "GRAFICS_TOKEN"
GUEST_VARIABLE = "GRAFICS_ASK_TOKEN"

# It gets typed on a phone. FIND3's app puts an address in lower case, which spares hexadecimal digits.
_GENERATED_BYTES = 10
_MIN_SAFE_CHARS = 16
# The device's name and the time of issue, and their signature.
_DEVICE_TOKEN = re.compile(r"(([0-9a-f]+)-([0-9a-f]+))-([0-9a-f]{32})")


class Role(Enum):
    """What a caller may do, as its token decides."""

    ANONYMOUS = "has no valid token"
    GUEST = "may only ask for floors"
    DEVICE = "may ask and send as one device, and fetch the exported model"
    OWNER = "may do everything"


@dataclass(frozen=True)
class Tokens:
    """The owner's and the guest's secret tokens. Without an `owner` token, whoever can connect is the owner."""

    owner: str | None = field(default=None, repr=False)
    guest: str | None = field(default=None, repr=False)
    is_generated: bool = False

    @classmethod
    def from_environment(cls, environment: Mapping[str, str], *, needed: bool) -> Self:
        """Read the tokens, and generate the owner's if it is unset but `needed`, or if a guest's is set."""
        owner = _read_token(environment, OWNER_VARIABLE)
        guest = _read_token(environment, GUEST_VARIABLE)
        if owner and guest and owner.lower() == guest.lower():
            raise InputError(f"{GUEST_VARIABLE} must differ from {OWNER_VARIABLE}")
        if owner is None and (needed or guest):
            return cls(secrets.token_hex(_GENERATED_BYTES), guest, is_generated=True)
        return cls(owner, guest)

    def role(self, token: str, *, any_case: bool = False) -> Role:
        if self.owner is None:
            return Role.OWNER
        normalize = str.lower if any_case else str
        for secret, role in ((self.owner, Role.OWNER), (self.guest, Role.GUEST)):
            if secret and hmac.compare_digest(normalize(token).encode(), normalize(secret).encode()):
                return role
        return Role.ANONYMOUS

    def issue(self, device: str) -> str:
        """Make a token for one device. The owner's token signs it, so the service needs no list of them."""
        if self.is_generated:
            raise InputError(f"set {OWNER_VARIABLE} to the service's token, which signs those of devices")
        device = device.strip()
        if not (0 < len(device) <= NAME_CHARS and device.isprintable()):
            raise InputError(
                f"a device's name has 1 to {NAME_CHARS} printable characters, not {quoted(device)}"
            )
        content = f"{device.encode().hex()}-{time.time_ns() // 1_000_000:x}"
        return f"{content}-{self._signature(content)}"

    def grant(self, token: str) -> tuple[str, int] | None:
        """Return a token's device and its time of issue in Unix ms, or None unless the owner's token signed it."""
        parts = _DEVICE_TOKEN.fullmatch(token)
        if not (self.owner and parts and hmac.compare_digest(parts[4], self._signature(parts[1]))):
            return None
        return bytes.fromhex(parts[2]).decode(), int(parts[3], 16)

    def _signature(self, content: str) -> str:
        return hmac.digest((self.owner or "").encode(), content.encode(), "sha256")[:16].hex()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _read_token(environment: Mapping[str, str], variable: str) -> str | None:
    """Return the token in an environment variable, or None. Warns if it is short or unfit for a URL."""
    token = environment.get(variable, "").strip()
    if not re.fullmatch("[!-~]*", token):
        raise InputError(f"{variable} may hold only ASCII letters, digits and punctuation")
    if 0 < len(token) < _MIN_SAFE_CHARS:
        warn(f"{variable} has under {_MIN_SAFE_CHARS} characters, and could be guessed")
    if re.search(r"[/?#%&+]|http", token):
        warn(f"FIND3's clients cannot send {variable} in an address: use hexadecimal digits alone")
    return token or None
