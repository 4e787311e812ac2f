"""What columns are usually called. The words themselves are in data/words.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from importlib.resources import files

ROLES = (
    "job",
    "release",
    "due",
    "deadline",
    "weight",
    "family",
    "after",
    "quantity",
    "setup",
    "stage",
    "machine",
    "time",
    "status",
    "total",
    "ignore",
)
INSTANTS = ("release", "due", "deadline")
JOB_FIELDS = (*INSTANTS, "weight", "family", "after", "quantity")
"""The roles that give one value per job."""

_LANGUAGES = tomllib.loads(files("milp_shop.instances").joinpath("data/words.toml").read_text("utf-8"))
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])")
_LAST_BRACKETS = re.compile(r"(?<=.)[(\[][^()\[\]]*[)\]]\s*$")
_WORD = re.compile(r"[^\W_]+")
_PLAIN_LETTERS = str.maketrans("łı", "li")  # Unicode does not count these as accented.


def simplified(text: object) -> str:
    """Lower case, without accents, punctuation or a unit in brackets."""
    return " ".join(_WORD.findall(_LAST_BRACKETS.sub("", _folded(_CAMEL_CASE.sub(" ", str(text)[:200])))))


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _spellings(key: str) -> list[str]:
    return [word.strip() for language in _LANGUAGES.values() if key in language for word in language[key].split(",")]


@lru_cache
def words(key: str) -> frozenset[str]:
    """A key's entries in all languages, simplified."""
    return frozenset(map(simplified, _spellings(key)))


def _any_of(choices: Iterable[str]) -> str:
    return "(?:" + "|".join(map(re.escape, sorted(choices, key=lambda choice: (-len(choice), choice)))) + ")"


MONTHS = {
    simplified(name): number
    for language in _LANGUAGES.values()
    for number, name in enumerate(language.get("months", "").split(","), 1)
    if name
}
_ROLES = {name: role for role in ROLES for name in words(role)}
_SETUP = rf"(?:set[ _-]?ups?|{_any_of({*_spellings('setup'), *words('setup')})})"
_TIME = r"(?:times?|tempo|tiempo|temps)"
_SETUP_OF = re.compile(
    rf"(?:{_TIME}[ _]+(?:d[ei][ _]+)?)?{_SETUP}(?:[ _]+{_TIME})?"
    r"(?:[ _:/.(-]+|(?=m\d))(?:(?:on|for|de|da|do|na|en)[ _]+)?(.+)"
    rf"|(.+?)[ _:/.(-]+{_SETUP}(?:[ _]+{_TIME})?\)?|s_(.+)",
    re.IGNORECASE,
)
_CHANGEOVER = re.compile(_any_of(words("changeover")))
_MACHINE_LIKE = re.compile(rf"(p |pt )?{_any_of(words('machine_prefix'))} ?[0-9]{{1,9}}")
_JOB_LIKE = re.compile(rf"{_any_of(words('job_prefix'))} ?\d+")
_PER = rf"(?:/\s*|(?<![a-z]){_any_of(words('per'))}[\s_]*)"
_COUNT_WORDS = {"dozen": 12, "hundred": 100, "thousand": 1000, "百": 100, "千": 1000}
_COUNT = rf"([1-9][0-9]{{0,2}}(?:[.,' ][0-9]{{3}})+|[1-9][0-9]{{0,6}}|{_any_of(_COUNT_WORDS)})"
_PIECE = _any_of(words("piece"))
_UNIT = _any_of(word for unit in ("seconds", "minutes", "hours") for word in words(unit))
_ANY_UNIT = rf"{_UNIT}|{_any_of(words('days'))}"
_END = r"\.?\s*[)\]]?$"
# A stroke and a bare number, as in "Saw/2", name a stage's machine unless a unit stands before them.
_PER_MANY = re.compile(
    rf"{_PER}{_COUNT}[\s_]*{_PIECE}(?:s|n|es)?{_END}|(?:(?<![a-z]){_UNIT}\s*{_PER}|(?<![a-z])per[\s_]+){_COUNT}{_END}"
)
_PER_PIECE = re.compile(rf"{_PER}{_PIECE}{_END}|{_PER_MANY.pattern}|^(?:unit|piece|cycle) time|^stuckzeit|^单件")
_MANY_PER = re.compile(rf"[(\[]\s*{_COUNT}\s*{_PIECE}")
_RATE = re.compile(
    rf"(?<![a-z]){_any_of(words('piece'))}[sn]?\.?\s*{_PER}(?:h|hr|hour|hora|std|min|minute|小时)\s*[)\]]?$"
)


def role_of(header: object) -> str | None:
    return _role_of(header[:200]) if isinstance(header, str) else None


@lru_cache(4096)
def _role_of(header: str) -> str | None:
    if header == "#":
        return "job"
    if is_per_piece(header):
        header = _PER_PIECE.sub(
            lambda found: "time" if found.start() == 0 else "", _folded(_LAST_BRACKETS.sub("", header))
        )
    if "/" in header and "/" in re.sub(r"\(.*\)|\[.*\]", "", header):
        return None
    name = simplified(header)
    parts = name.split()
    bare = [word for word in parts if word not in words("filler")]
    role = _ROLES.get(name) or _ROLES.get(" ".join(bare))
    if role is None and len(bare) > 1 and re.fullmatch(_ANY_UNIT, bare[-1]):
        role = _ROLES.get(stem := " ".join(bare[:-1]))
        return role if role in (*INSTANTS, "setup") and len(stem) > 2 else None
    if role in ("job", "stage", "machine") and set(parts) & {"time", "times", "tempo", "tiempo", "hours", "minutes"}:
        return "time"
    return "ignore" if role == "job" and set(parts) & {"date", "data", "fecha", "datum"} else role


def is_one_of(key: str, label: object) -> bool:
    return isinstance(label, str) and simplified(label) in words(key)


def is_per_piece(label: object) -> bool:
    """Such as "Saw (min/piece)"."""
    return isinstance(label, str) and _PER_PIECE.search(_folded(label[:200])) is not None


@lru_cache(4096)
def pieces_counted(label: str) -> int:
    """The 100 of "Saw (min/100 pcs)" or of "Rate (100 pcs/h)"; 1 for any other label."""
    found = (_MANY_PER if is_rate(label) else _PER_MANY).search(_folded(label[:200]))
    if found is None:
        return 1
    count = next(part for part in found.groups() if part)
    return _COUNT_WORDS.get(count) or int(re.sub(r"\D", "", count))


def sets_aside(title: object) -> bool:
    """Whether a title such as "On hold" says that the rows below it are not to be used."""
    name = simplified(title)
    first, _, rest = name.partition(" ")
    if first in words("done") and (not rest or role_of(rest) == "job"):  # "Finished orders", not "Finished goods"
        return True
    return any(f" {phrase} " in f" {name} " for phrase in words("withdrawn") | words("left_aside"))


def is_rate(label: object) -> bool:
    """Such as "Saw (pieces/h)"."""
    return isinstance(label, str) and _RATE.search(_folded(label[:200])) is not None


def corner_role(header: object) -> str | None:
    """What a corner cell such as `Job \\ Machine` says of the first column."""
    parts = [role_of(part) for part in re.split(r"[/\\]", header[:200])] if isinstance(header, str) else [None]
    return (
        parts[0]
        if len(parts) == 1 or (len(parts) == 2 and {"job"} < set(parts) < {"job", "machine", "stage"})
        else None
    )


def setup_target(header: object) -> str | None:
    match = _SETUP_OF.fullmatch(header[:300]) if isinstance(header, str) else None
    return next(part for part in match.groups() if part) if match else None


def without_changeover_words(text: str) -> str:
    """What else a sheet's or corner's label says."""
    return " ".join(_CHANGEOVER.sub("", simplified(text)).split())


def speaks_of_changeovers(text: str) -> bool:
    return _CHANGEOVER.search(simplified(text)) is not None


def looks_like_machine(label: object) -> bool:
    return isinstance(label, str) and _MACHINE_LIKE.fullmatch(simplified(label)) is not None


def looks_like_job(label: object) -> bool:
    return isinstance(label, str) and _JOB_LIKE.fullmatch(simplified(label)) is not None


def machine_number(label: object) -> str:
    """The 2 of "M2", "p_machine2" or "2"; empty for any other label."""
    return (
        re.sub(r"\D", "", str(label)).lstrip("0")
        if re.fullmatch("[0-9]{1,9}", str(label)) or looks_like_machine(label)
        else ""
    )
