"""Parsers for single values: addresses, signal strengths, floors and times."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.floors import floor_name

# The longest address that is read.
ADDRESS_CHARS = 256
# A usable signal lies strictly between this and 0 dBm. Tools write -200, -999 and the like for "no signal".
NO_SIGNAL = -200.0
# Android's value for "not available".
UNAVAILABLE = 127.0
# A spreadsheet counts days from 1900, and these are the years 2000 to 2050.
SPREADSHEET_DAYS = range(36_526, 54_790)

MAC = re.compile(r"[0-9a-f]{2}(?::[0-9a-f]{2}){5}")
_OCTETS = re.compile(r"[0-9a-f]{1,2}(?:[-:._ ][0-9a-f]{1,2}){5}")
_DIGITS = re.compile(r"[0-9a-f]{4}([-:.]?)[0-9a-f]{4}\1[0-9a-f]{4}|[0-9a-f]{6}[-:][0-9a-f]{6}")
# The last six octets of a run, since a name in front may end in what looks like one.
_MAC_INSIDE = re.compile(
    r"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}(?![0-9a-f]|:[0-9a-f]{2}(?![^\W_]))"
    r"|(?<![^\W_])(?:[0-9a-f]{2}-){5}[0-9a-f]{2}(?![^\W_]|-[0-9a-f]{2}(?![^\W_]))",
    re.IGNORECASE,
)
# Programs tie a tag to a MAC to make another id of it, as in `east-0a:1b:2c:03:4e:5f`.
_TAGGED = re.compile(r"\w-(?:[0-9a-f]{2}:){5}[0-9a-f]{2}|(?:[0-9a-f]{2}:){5}[0-9a-f]{2}-\w", re.IGNORECASE)
_LONGER_ADDRESS = re.compile(r"[0-9a-f]{2}(?:[-:][0-9a-f]{2}){6,}")
_AROUND_A_NAME = " \t:-_|@/,;()[]<>'\""
_PLACEHOLDERS = {"00:00:00:00:00:00", "02:00:00:00:00:00", "ff:ff:ff:ff:ff:ff"}
# What systems print in place of an address or a name that they withhold, such as `(null)` and `<redacted>`.
_WITHHELD = re.compile(
    r"<[^<>]*>|[(\[]?(?:null|nil|none|n/a|unknown|undefined|redacted|hidden|not[- ]associated)[)\]]?"
)
UUID = re.compile(r"[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
IBEACON = "ibeacon:"
_SIGNAL = re.compile(r"'?([-+]?) ?((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|inf(?:inity)?) ?(?:dbm?)?")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")
_MISSING = {"", "-", "--", "?", "na", "n/a", "n.a.", "nan", "<na>", "nat", "none", "null", "nil", "\\n"}
_SPREADSHEET_ERRORS = {"#n/a", "#name?", "#value!", "#ref!", "#div/0!", "#num!", "#null!"}
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x202A, 0x202C, 0x2060, 0xFEFF])
_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)? ?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\d)(?: \(.*\))?)?"
)
_IDLE_WORDS = re.compile(r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|at|of)\b|(?<=\d)(?:st|nd|rd|th)\b")


def cell_text(value: Any) -> str:
    """Convert a cell of any type to trimmed text: `2.0` gives `"2"`, and None and NaN give `""`."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value)) if value.is_integer() else str(value)
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    text = "" if value is None else str(value)
    if not text.isascii():
        text = text.translate(_INVISIBLE).encode(errors="backslashreplace").decode()
        text = unicodedata.normalize("NFC", text)
    return text.strip()


def fold_text(text: str) -> str:
    """Return `text` in lower case, with ASCII in place of typographic dashes, spaces and digits."""
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)).lower()


def is_missing(text: str) -> bool:
    word = fold_text(text)
    return word in _MISSING or word in _SPREADSHEET_ERRORS


def is_withheld(text: str) -> bool:
    """Return whether `text` is missing, or is a stand-in such as `(null)` or `<redacted>`."""
    return is_missing(text) or bool(_WITHHELD.fullmatch(fold_text(text)))


@lru_cache(maxsize=1 << 16)
def normalize_mac(text: Any) -> str | None:
    """Return the canonical form of an access point's address, or None if it is empty or a placeholder.

    >>> normalize_mac("A-1B-2C-3-4E-5F"), normalize_mac("WAP017"), normalize_mac("02:00:00:00:00:00")
    ('0a:1b:2c:03:4e:5f', 'WAP017', None)
    >>> normalize_mac("0a:1b:2c:03:4e:5f:"), normalize_mac("Lobby (0a:1b:2c:03:4e:5f)")
    ('0a:1b:2c:03:4e:5f', '0a:1b:2c:03:4e:5f')
    """
    address = cell_text(text)
    if len(address) > ADDRESS_CHARS:
        raise InputError(f"the address {quoted(address)} is over the limit of {ADDRESS_CHARS} characters")
    if address.lower().startswith(IBEACON) and address.count(":") == 3:
        return ibeacon_id(*address.split(":")[1:]) or address
    mac = bare_mac(address.removesuffix(":"))
    if mac is None and not _TAGGED.search(address):
        mac = bare_mac(split_address(address)[0])
    if mac is None:
        return None if is_withheld(address) else address
    return None if mac in _PLACEHOLDERS else mac


def ibeacon_id(uuid: Any, major: Any, minor: Any) -> str | None:
    """Return the id of the iBeacon with this uuid, major and minor, or None if one of them is not valid.

    >>> ibeacon_id("F7826DA64FA24E988024BC5B71E0893E", "01", 2.0)
    'ibeacon:f7826da6-4fa2-4e98-8024-bc5b71e0893e:1:2'
    """
    digits = cell_text(uuid).lower().strip("{}<>").removeprefix("0x")
    numbers = [cell_text(number).lower().removesuffix(".0") for number in (major, minor)]
    if not UUID.fullmatch(digits) or not all(re.fullmatch("[0-9]{1,5}|0x[0-9a-f]{1,4}", n) for n in numbers):
        return None
    dashed = re.sub("(.{8})(.{4})(.{4})(.{4})", r"\1-\2-\3-\4-", digits.replace("-", ""))
    major, minor = (int(number, 16 if "x" in number else 10) for number in numbers)
    return f"{IBEACON}{dashed}:{major}:{minor}"


def normalize_stored_macs(macs: Iterable[str]) -> list[str]:
    """Normalize a saved model's addresses by today's rules.

    An older model may hold `Lobby 0a:1b:2c:03:4e:5f:`.
    """
    return [
        mac if MAC.fullmatch(mac) or len(mac) > ADDRESS_CHARS else normalize_mac(mac) or mac for mac in macs
    ]


def bare_mac(text: str) -> str | None:
    """Return the canonical form of `text` if it is a MAC with nothing around it, or else None."""
    text = fold_text(text)
    if MAC.fullmatch(text):
        return text
    if _OCTETS.fullmatch(text):
        return ":".join(octet.zfill(2) for octet in re.split("[-:._ ]", text))
    if _DIGITS.fullmatch(text):
        return bytes.fromhex(re.sub("[-:.]", "", text)).hex(":")
    return None


@lru_cache(maxsize=1 << 16)
def is_mac(text: str) -> bool:
    """Return whether `text` is a MAC. Twelve decimal digits do not count, being more likely a time or an id."""
    return (
        len(text) <= 100
        and not text.isdigit()
        and bool(MAC.fullmatch(normalize_mac(text) or "") or bare_mac(text))
    )


def find_macs(text: str) -> list[str]:
    """Return each MAC in a text that may list several, as it is written there."""
    words = [
        word for word in re.split(r"[\s,;|/+&()\[\]'\"]+", text) if not word.isdigit() and bare_mac(word)
    ]
    return max(words, _MAC_INSIDE.findall(text), key=len)


def split_address(address: str) -> tuple[str, str]:
    """Split an address into its MAC and the name beside it. Without a MAC, return `(address, "")`."""
    found = list(_MAC_INSIDE.finditer(address))
    if not found or _LONGER_ADDRESS.fullmatch(address.lower()):
        return address, ""
    mac = found[-1]
    before, after = address[: mac.start()], address[mac.end() :]
    return mac[0], before.strip(_AROUND_A_NAME) or after.strip(_AROUND_A_NAME)


def signal_or_none(value: Any) -> float | None:
    """Parse a signal strength, returning NaN for a missing value and None for text that is no number."""
    text = fold_text(cell_text(value))
    if number := _SIGNAL.fullmatch(text):
        return float(number[1] + number[2].replace(",", "."))
    return math.nan if is_missing(text) else None


def parse_signal(value: Any) -> float:
    number = signal_or_none(value)
    if number is None:
        raise InputError(f"{quoted(value)} is not a signal strength in dBm, such as -67")
    return number


def positive_signals(place: str, example: float) -> InputError:
    """Return the error for data in which every signal is positive, and so cannot be dBm."""
    return InputError(
        f"{place}: every signal is positive, such as {example:g}, but dBm are negative, such as -67. "
        "Convert percentages to dBm, or put back the minus signs"
    )


def parse_name(value: Any) -> str | None:
    text = cell_text(value)
    return None if is_missing(text) else " ".join(text.split())


def parse_floor(value: Any) -> str | None:
    if isinstance(value, list | tuple | dict):
        raise InputError(f"a floor is a name or a number, not {quoted(value)}")
    name = (parse_name(value) or "").translate(_DASHES).translate(_FULL_WIDTH)
    return floor_name(name.replace(",", ".") if _DECIMAL_COMMA.fullmatch(name) else name)


def parse_time(value: Any) -> float:
    """Convert a Unix time or a date (UTC by default) to seconds since 1970, or else NaN.

    A date must start with its year or spell out its month, so that the day cannot be taken for the month.
    """
    text = cell_text(value)
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        # Spreadsheets leave out leading zeros, as in 2026/3/2 9:00.
        if re.match(r"\d{4}[-/]", text):
            text = re.sub(r"(?<=[-/ ])\d(?=[-/ :]|$)", r"0\g<0>", text)
        try:
            moment = datetime.fromisoformat(_iso_date(text) or text.replace("/", "-").removesuffix(" UTC"))
        except ValueError:
            return math.nan
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if 0 <= number < 1e10:
        return number
    # The gaps between these ranges keep out dates written as digits, such as 20240131120000.
    return next((number / unit for unit in (1e3, 1e6, 1e9) if 1e8 <= number / unit < 1e10), math.nan)


def time_in_words(seconds: float) -> str:
    """Write a Unix time as a date. A smaller one counts from the start of a log."""
    if not 1e8 <= seconds < 1e10:
        return f"{seconds:.10g} s"
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _iso_date(text: str) -> str | None:
    """Rewrite a date with an English month, such as `Mon, 2 Mar 2026 9:00 PM`, in ISO 8601. Else return None."""
    text = fold_text(text)
    if len(text) > 100 or not re.search("[a-z]{3}", text):
        return None
    words = re.findall(r"\d+|[^\W\d]+", _IDLE_WORDS.sub(" ", CLOCK.sub(" ", text, count=1)))
    months = [_MONTH_NUMBERS[word] for word in words if word in _MONTH_NUMBERS]
    numbers = sorted(filter(str.isdecimal, words), key=len)
    # Any further word may be a zone such as CST, which means several.
    if (len(months), len(numbers), len(words)) != (1, 2, 3):
        return None
    day, year = numbers
    date = f"{year}-{months[0]:02}-{day:0>2}"
    if not (clock := CLOCK.search(text)):
        return date
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    zone = f"{clock['sign']}{clock['hours']:0>2}:{clock['minutes'] or '00'}" if clock["sign"] else ""
    return f"{date} {hour:02}{clock['rest']}{zone}"
