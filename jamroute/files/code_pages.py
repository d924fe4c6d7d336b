"""Guessing the Windows code page of a text: the one in which its words could be words of some language."""

import re
from typing import NamedTuple

from jamroute.messages.errors import InputError


class _Spelling(NamedTuple):
    """How the languages of one code page spell their words."""

    alphabets: str  # each language's letters beyond ASCII, with a space between two languages
    never_written: str  # a pattern that matches no lower-case word of these languages


_SPELLINGS = {
    "cp1252": _Spelling(
        "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúüç àáâãçéêíóôõúü àèéìíòóù æøåéäöü àçéèíïòóúü áðéíóúýþæöø äöõüšž éèëïöü",
        r"[ìù]\w|[aeo]è|è[aeiouk]|[aeou]ø|ø[aou]|[aeiouy]æ|\wþ|^ð|ê[bdgkpz]|œ[^uid]|[ñæ]$|ñ[^\Waeiouáéíóú]",
    ),
    "cp1250": _Spelling(
        "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ äöüß",
        r"^[ěąęů]|(?<![aeiouyáéíóúůýě])ř(?![aeiouyáéíóúůýě])",
    ),
    "cp1254": _Spelling("çğıöşüâîû\u0307", r"^ğ"),
    "cp1251": _Spelling(
        "абвгґдеёєжзиіїйклмнопрстуўфхцчшщъыьэюя абвгдђежзијклљмнњопрстћуфхцчџш",
        r"[a-z]|^[ыьъ].|[аеиоуыэюяь][ыь]|[бвгджзклнпстфхцчшщ]э",
    ),
    "cp1253": _Spelling("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ", r"[a-z]|ς.|[^αεουάέόύ][ϊϋ]|^[^αεηιουωάέήίόύώ]{3,}$"),
}  # fmt: skip
_BETWEEN_WORDS = re.compile(r"[\xa0\xad«»“”„‘’–—…№°€©·•™®§×±½µ]|£(?!\w)|^[¿¡]|(?<=m)[²³]$|(?<![^\Wn])[ºª](?!\w)", re.I)
_MAX_WORDS = 2_000
_GREEK_ACCENTED = frozenset("άέήίόύώ")
HINT = "Save it as UTF-8, or name its encoding, as in --encoding cp1250"


def guess_code_page(data: bytes, name: str) -> str:
    """Return the code page in which the fewest words look odd.

    The text is refused if over a fifth of its words look odd even so, or if two pages fit it equally but read it
    differently. Only words with a byte beyond ASCII count.
    """
    occurrences = re.findall(rb"[A-Za-z\x80-\xff]{1,100}", data[:4_000_000])  # a longer run counts as several words
    words = [word for word in dict.fromkeys(occurrences) if not word.isascii()][:_MAX_WORDS]
    odd_words = {page: sum(not _is_likely(word, page) for word in words) for page in _SPELLINGS}
    fewest = min(odd_words.values())
    if 5 * fewest > len(words):
        raise InputError(f"{name} is not in Unicode, and its encoding is unclear. {HINT}.")
    best, *rivals = (page for page in _SPELLINGS if odd_words[page] == fewest)
    # Most Western words can also be read as Central European ones, but seldom the other way round.
    for rival in set(rivals) - {"cp1250"}:
        for word in words:
            in_best = word.decode(best, "replace")
            in_rival = word.decode(rival, "replace")
            if in_best != in_rival:
                raise InputError(f"{name} is ambiguous: {in_best!r} in {best}, or {in_rival!r} in {rival}. {HINT}.")
    return best


def _is_likely(raw: bytes, page: str) -> bool:
    """Return whether the bytes, read in this code page, are plausible words and punctuation."""
    words = _BETWEEN_WORDS.split(raw.decode(page, "replace"))
    return all(_could_be_a_word(word, page) for word in words)


def _could_be_a_word(word: str, page: str) -> bool:
    spelling = _SPELLINGS[page]
    lower = word.lower()
    letters = {letter for letter in lower if not letter.isascii()}
    if not letters:
        return True
    if not any(letters.issubset(alphabet) for alphabet in spelling.alphabets.split()):
        return False
    if re.search(spelling.never_written, lower):
        return False
    if not word.isupper() and any(letter.isupper() and not letter.isascii() for letter in word[1:]):
        return False
    if page == "cp1253" and not word.isupper():
        # Greek has a special sigma for the end of a word, and puts an accent on every long word.
        lacks_accent = len(word) > 4 and letters.isdisjoint(_GREEK_ACCENTED)
        return word[-1] != "σ" and not lacks_accent
    if page in ("cp1252", "cp1250") and len(word) > 2:
        return re.search("[a-z]", lower) is not None  # no Latin word consists only of accented letters
    return True
