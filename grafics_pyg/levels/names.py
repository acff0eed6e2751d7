"""The heights that floors' names tell, in English, German, French, Spanish and Chinese."""

import re
import unicodedata
from collections.abc import Iterable

# Words that only say "floor".
_FILLERS = frozenset({
    "f", "fl", "flr", "floor", "l", "lv", "lvl", "level", "storey", "story", "the", "no", "nr",
    "e", "ebene", "etage", "geschoss", "stock", "stockwerk",
    "n", "niv", "niveau", "de", "du", "nivel", "piso", "pl", "planta",
})  # fmt: skip
_ORDINALS = (
    "one first erster erste erstes premier premiere primer primero primera",
    "two second zweiter zweite zweites deuxieme seconde segundo segunda",
    "three third dritter dritte drittes troisieme tercer tercero tercera",
    "four fourth vierter vierte viertes quatrieme cuarto cuarta",
    "five fifth funfter funfte funftes cinquieme quinto quinta",
    "six sixth sechster sechste sechstes sixieme sexto sexta",
    "seven seventh siebter siebte siebtes septieme septimo septima",
    "eight eighth achter achte achtes huitieme octavo octava",
    "nine ninth neunter neunte neuntes neuvieme noveno novena",
    "ten tenth zehnter zehnte zehntes dixieme decimo decima",
)
_NUMBER_OF_WORD = {word: number for number, words in enumerate(_ORDINALS, 1) for word in words.split()}

_BASEMENT, _TOP = -1.0, 1000.0
_NAMES_BY_HEIGHT = {
    -2.0: "sb subbasement",
    _BASEMENT: "b bsmt basement cellar underground ll lower minus k kg keller kellergeschoss u untergeschoss tg "
    "tiefgarage ss soussol s sot sotano subsuelo",
    -0.5: "lg lgf lowerground souterrain tiefparterre rdj rezjardin semisotano",
    0.0: "g gf gr grd ground lobby eg erdgeschoss parterre rc rdc rez rezchaussee pb baja bajo bajos bj",
    0.25: "ug ugf upperground hp hochparterre",
    0.5: "m mf mz mez mezz mezzanine mezzanin zg zwischengeschoss entresol entreplanta entresuelo",
    0.75: "principal pral",
    1.0: "og obergeschoss",
    _TOP: "top ph penthouse attic loft dg dachgeschoss combles grenier atico",
    _TOP + 1: "sobreatico",
    _TOP + 2: "r rf roof rooftop dach toit azotea cubierta",
}
_HEIGHT_OF_NAME = {name: height for height, names in _NAMES_BY_HEIGHT.items() for name in names.split()}
_CHINESE = {
    r"地下室|地下|地库|地庫|负|負": " b ",
    r"首[层層]|底[层層楼樓]|地面": " g ",
    r"[夹夾][层層]": " m ",
    r"[顶頂][层層楼樓]|[阁閣][楼樓]": " top ",
    r"天台|[屋楼樓][顶頂]": " roof ",
    r"[第楼樓层層]": " ",
}
_CHINESE_DIGITS = "零一二三四五六七八九"
_CHINESE_NUMERAL = re.compile(f"[{_CHINESE_DIGITS}]?十[{_CHINESE_DIGITS}]?|[{_CHINESE_DIGITS}]")
_ORDINAL_ENDING = re.compile(r"(?<=\d)\.?(?:st|nd|rd|th|ere|er|re|eme|e|o|a|°)(?![a-z])")
# A hyphen that follows a word, as in `Floor-2`, may be a minus or not. The other names decide.
_NUMBER = re.compile(r"(?P<hyphen>(?<=\w)-)?(?P<minus>-)?(?P<digits>\d{1,4}(?:[.,]5)?)")


def heights(floors: Iterable[str]) -> dict[str, float]:
    """Map each floor whose name tells its height to a number that grows with it.

    Names with a word that is not known, such as `Deck 3`, count if all numbered floors have that word. Names that
    would have the same height are left out.

    Examples:
        >>> found = heights(["1", "M", "LG", "G", "Floor -2", "Cafe"])
        >>> sorted(found, key=found.get)
        ['Floor -2', 'LG', 'G', 'M', '1']
    """
    texts = {floor: _plain(floor) for floor in floors}
    hyphen_is_minus = any(not match["hyphen"] for text in texts.values() if (match := _NUMBER.search(text)))
    parsed = {floor: _parse(text, hyphen_is_minus) for floor, text in texts.items()}
    words = {word for word, _ in parsed.values()}
    numbered = {word for word, number in parsed.values() if number is not None}

    known = dict(_HEIGHT_OF_NAME)
    if words & {"eg", "erdgeschoss", "og", "dg", "kg"}:
        known["ug"] = _BASEMENT
    if not any(known.get(word, number) == 0 for word, number in parsed.values()):
        # Where floor 1 is the ground floor, the mezzanine is above it.
        known = {word: 1.5 if height == 0.5 else height for word, height in known.items()}
    counting_words = {"", "og", "obergeschoss"}
    if len(strange := numbered - known.keys()) == 1:
        counting_words |= strange
    if numbered == {"r"} or any(text.startswith("r+") for text in texts.values()):
        # In French, R+1 is the floor above the rez-de-chaussée.
        known["r"], counting_words = 0.0, {"", "r"}

    found = {floor: _height(word, number, known, counting_words) for floor, (word, number) in parsed.items()}
    values = list(found.values())
    told = {
        floor: height for floor, height in found.items() if height is not None and values.count(height) == 1
    }
    # Among names such as A to G, the B is no basement.
    return told if 2 * len(told) > len(found) else {}


def _height(
    word: str, number: float | None, known: dict[str, float], counting_words: set[str]
) -> float | None:
    if number is None:
        return known.get(word)
    if word in counting_words:
        return number
    if word not in known:
        return None
    if known[word] < 0:
        return known[word] - (abs(number) - 1) * (1 if known[word] <= _BASEMENT else 0.01)
    return known[word] + number / 100


def _plain(floor: str) -> str:
    """Rewrite a name in lower case without accents, and with its Chinese words and numerals translated."""
    letters = unicodedata.normalize("NFKD", floor.casefold())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    for pattern, word in _CHINESE.items():
        text = re.sub(pattern, word, text)
    text = _CHINESE_NUMERAL.sub(lambda match: f" {_chinese_number(match[0])} ", text)
    return _ORDINAL_ENDING.sub(" ", re.sub("[\N{EN DASH}\N{MINUS SIGN}]", "-", text)).replace(" - ", " ")


def _chinese_number(numeral: str) -> int:
    tens, ten, units = numeral.rpartition("十")
    value = {digit: value for value, digit in enumerate(_CHINESE_DIGITS)}
    return 10 * value.get(tens, 1) * bool(ten) + value.get(units, 0)


def _parse(text: str, hyphen_is_minus: bool) -> tuple[str, float | None]:
    """Split a plain name into its words, joined and without fillers, and its number if it has exactly one."""
    numbers = []
    for match in _NUMBER.finditer(text):
        is_negative = match["minus"] or (match["hyphen"] and hyphen_is_minus)
        numbers.append(float(match["digits"].replace(",", ".")) * (-1 if is_negative else 1))
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    numbers += [_NUMBER_OF_WORD[word] for word in words if word in _NUMBER_OF_WORD]
    if len(numbers) > 1:
        return text, None
    return "".join(word for word in words if word not in _NUMBER_OF_WORD), numbers[0] if numbers else None
