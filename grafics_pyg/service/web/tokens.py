"""Who may do what."""

from __future__ import annotations

import hmac
import ipaddress
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from grafics_pyg.errors import InputError, warn

OWNER_VARIABLE = "GRAFICS_TOKEN"
GUEST_VARIABLE = "GRAFICS_ASK_TOKEN"

# It gets typed on a phone. FIND3's app puts an address in lower case, which spares hexadecimal digits.
_MADE_BYTES = 10
_SHORTEST_SAFE = 16


class Role(Enum):
    STRANGER = "has no valid token"
    GUEST = "may only ask for floors"
    OWNER = "may do everything"


@dataclass(frozen=True)
class Tokens:
    """Without an `owner` token, whoever can connect is the owner."""

    owner: str | None = field(default=None, repr=False)
    guest: str | None = field(default=None, repr=False)
    is_made: bool = False

    @classmethod
    def choose(cls, environment: Mapping[str, str], *, needed: bool) -> Tokens:
        owner = _given(environment, OWNER_VARIABLE)
        guest = _given(environment, GUEST_VARIABLE)
        if owner and guest and owner.lower() == guest.lower():
            raise InputError(f"{GUEST_VARIABLE} must differ from {OWNER_VARIABLE}")
        if owner is None and (needed or guest):
            return cls(secrets.token_hex(_MADE_BYTES), guest, is_made=True)
        return cls(owner, guest)

    def role(self, token: str, *, any_case: bool = False) -> Role:
        if self.owner is None:
            return Role.OWNER
        spelt = str.lower if any_case else str
        for secret, role in ((self.owner, Role.OWNER), (self.guest, Role.GUEST)):
            if secret and hmac.compare_digest(spelt(token).encode(), spelt(secret).encode()):
                return role
        return Role.STRANGER


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _given(environment: Mapping[str, str], variable: str) -> str | None:
    token = environment.get(variable, "").strip()
    if not re.fullmatch("[!-~]*", token):
        raise InputError(f"{variable} may hold only ASCII letters, digits and punctuation")
    if 0 < len(token) < _SHORTEST_SAFE:
        warn(f"{variable} has under {_SHORTEST_SAFE} characters, and could be guessed")
    if re.search(r"[/?#%&+]|http", token):
        warn(f"FIND3's clients cannot send {variable} in an address: use hexadecimal digits alone")
    return token or None
