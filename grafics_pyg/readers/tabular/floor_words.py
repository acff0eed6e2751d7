"""Words for a floor in the common languages, and tests of whether a name or a value is about floors."""

import re
from collections.abc import Collection
from functools import lru_cache

from grafics_pyg.values import fold_text

# The most certain come first, since that is their rank among a table's headers.
FLOOR_WORDS = (
    "storey etage étage stockwerk piso planta 楼层 geschoss geschoß andar pavimento piano verdieping etasje "
    "våning kerros piętro pietro patro podlaží poschodie emelet etaj kat lantai tingkat tầng этаж поверх етаж "
    "спрат όροφος קומה طابق الطابق طبقه 樓層 楼 层 階 階数 フロア 층 층수 ชั้น मंजिल 所在楼层 "
    "korrus aukštas nadstropje hæð"
)
_WORD = "|".join(["floor", *FLOOR_WORDS.split()])
_NUMBER = r"[a-z]?-?\d{1,3}(?:st|nd|rd|th|er|e)?|g|ground|basement|first|second|third|fourth|fifth|top"
_FLOOR_HEADER = re.compile(
    rf"floor|storey|^(?:f|fl|flr|lvl|flor|story|stock|nivel|niveau|ebene)$|\b(?:{_WORD})\b|[楼樓階층]"
)
_FLOOR_NAME = re.compile(
    rf"(?:{_WORD}|level)[ _.-]?(?:{_NUMBER})|(?:{_NUMBER}|[一二三四五六七八九十]+)[ _.-]*(?:{_WORD})"
)
_SHORT_NAME = re.compile(r"(?:[bflp]|fl|lvl?)[ _]?\d\d?|\d\d?\.? ?(?:f|og|ug)|l?g|gf|[eu]g|ground|basement")
_NUMBERED_FLOOR = re.compile(r"-[1-5]|[1-3]?\d")


@lru_cache(maxsize=4096)
def mentions_floor(header: str) -> bool:
    """Return whether a header or a key such as `true_floor` may be that of the floor."""
    return bool(_FLOOR_HEADER.search(fold_text(header).replace("_", " ")))


@lru_cache(maxsize=4096)
def names_a_floor(text: str) -> bool:
    """Return whether `text` can be nothing but a floor's name, as `floor_1` and `2nd floor`."""
    return bool(_FLOOR_NAME.fullmatch(fold_text(text)))


def may_be_floors(cells: Collection[str], numbers: bool = True) -> bool:
    """Return whether all `cells` are like `F1`, `2nd floor` or, if `numbers` count, `3`."""
    patterns = [_FLOOR_NAME, _SHORT_NAME, *[_NUMBERED_FLOOR] * numbers]
    return bool(cells) and all(
        any(pattern.fullmatch(fold_text(cell)) for pattern in patterns) for cell in cells
    )
