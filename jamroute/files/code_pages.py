"""Which Windows code page a text is in: the one in which its words could be words of some language."""

import re

from jamroute.messages.errors import InputError

# For each page: its languages' letters beyond ASCII, and what none of them writes.
_PAGES = {
    "cp1252": (
        "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúüç àáâãçéêíóôõúü àèéìíòóù æøåéäöü àçéèíïòóúü áðéíóúýþæöø äöõüšž éèëïöü",
        r"[ìù]\w|[aeo]è|è[aeiouk]|[aeou]ø|ø[aou]|[aeiouy]æ|\wþ|^ð|ê[bdgkpz]|œ[^uid]|[ñæ]$|ñ[^\Waeiouáéíóú]",
    ),
    "cp1250": (
        "áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž ąćęłńóśźż áéíóöőúüű čćđšž ăâîşţ äöüß",
        r"^[ěąęů]|(?<![aeiouyáéíóúůýě])ř(?![aeiouyáéíóúůýě])",
    ),
    "cp1254": ("çğıöşüâîû\u0307", r"^ğ"),
    "cp1251": (
        "абвгґдеёєжзиіїйклмнопрстуўфхцчшщъыьэюя абвгдђежзијклљмнњопрстћуфхцчџш",
        r"[a-z]|^[ыьъ].|[аеиоуыэюяь][ыь]|[бвгджзклнпстфхцчшщ]э",
    ),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ", r"[a-z]|ς.|[^αεουάέόύ][ϊϋ]|^[^αεηιουωάέήίόύώ]{3,}$"),
}  # fmt: skip
_BETWEEN_WORDS = re.compile(r"[\xa0\xad«»“”„‘’–—…№°€©·•™®§×±½µ]|£(?!\w)|^[¿¡]|(?<=m)[²³]$|(?<![^\Wn])[ºª](?!\w)", re.I)
_MOST_WORDS = 2_000
HINT = "Save it as UTF-8, or name its encoding, as in --encoding cp1250"


def code_page(data: bytes, name: str) -> str:
    runs = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data[:4_000_000])
    words = list(dict.fromkeys(runs))[:_MOST_WORDS]
    odd = {page: sum(not _is_likely(word, page) for word in words) for page in _PAGES}
    best = [page for page in _PAGES if odd[page] == min(odd.values())]
    if 5 * odd[best[0]] > len(words):
        raise InputError(f"{name} is not in Unicode, and its encoding is unclear. {HINT}.")
    # Most Western words can also be read as Central European ones, but seldom the other way round.
    for other in set(best[1:]) - {"cp1250"}:
        for word in words:
            if (first := word.decode(best[0], "replace")) != (second := word.decode(other, "replace")):
                raise InputError(f"{name} is ambiguous: {first!r} in {best[0]}, or {second!r} in {other}. {HINT}.")
    return best[0]


def _is_likely(raw: bytes, page: str) -> bool:
    alphabets, never = _PAGES[page]
    for word in _BETWEEN_WORDS.split(raw.decode(page, "replace")):
        lower = word.lower()
        if not (letters := {letter for letter in lower if not letter.isascii()}):
            continue
        if not any(letters.issubset(alphabet) for alphabet in alphabets.split()) or re.search(never, lower):
            return False
        if not word.isupper() and any(letter.isupper() and not letter.isascii() for letter in word[1:]):
            return False
        if (
            page == "cp1253"
            and not word.isupper()
            and (word[-1] == "σ" or (len(word) > 4 and not letters & set("άέήίόύώ")))
        ):
            return False
        if page in ("cp1252", "cp1250") and len(word) > 2 and not re.search("[a-z]", lower):
            return False
    return True
