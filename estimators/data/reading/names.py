"""What the name of a column says of its part in the table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from functools import lru_cache
from string import ascii_lowercase


class Meaning(Enum):
    TIME = "time"
    SIZE = "size of the population"
    IDENTITY = "which population"
    FACTOR = "set by the experimenter, or else measured"
    OTHER = "neither size nor key"
    UNKNOWN = "unknown"


LABELS = (Meaning.IDENTITY, Meaning.FACTOR)

_UNITS = {
    "year": "year yr jahr annee ano anno jaar rok год",
    "quarter": "quarter qtr quartal trimestre kwartaal",
    "month": "month monat mois mes mese maand manad maned miesiac месяц",
    "week": "week woche semaine semana",
    "day": "day doy tag jour dia giorno dag день",
    "hour": "hour hr stunde heure hora",
    "minute": "minute",
    "second": "second",
}
_SYMBOLS = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "d": "day", "wk": "week"}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()} | _SYMBOLS

# The first meaning to claim a word of a name wins: "count se" is no size, "cells per day" no time.
_VOCABULARY = {
    Meaning.OTHER: """
        se sehat sem sd std stdev stderr cv cvhat var variance error err ci lci uci lcl ucl lower
        upper log ln lg rate ratio change diff rain rainfall precipitation precip snow temp
        temperature weather wind humidity salinity ph depth lat latitude lon longitude elevation
        effort catch harvest birth death season observer note comment remark flag quality method
    """,
    Meaning.SIZE: """
        value count abundance density population pop popsize nhat individual cell cfu od
        absorbance biomass cover anzahl effectif abundancia
    """,
    Meaning.TIME: " ".join(words for unit, words in _UNITS.items() if unit != "quarter")
    + """
        time timepoint timestamp datetime date generation elapsed zeit datum temps tiempo fecha
        tempo tijd czas uhrzeit время дата
    """,
    Meaning.IDENTITY: """
        series id replicate rep site plot location station transect species strain clone genotype
        isolate jar flask tube vial well plate tank pond lake island colony culture microcosm
        mesocosm trial run experiment
    """,
    Meaning.FACTOR: "treatment condition group block medium conc concentration dose dilution "
    "transfer passage",
}
_WORDS = {meaning: frozenset(words.split()) for meaning, words in _VOCABULARY.items()}
# These mean something only as a whole name: "n traps" and "plot size" are no sizes.
_WHOLE = {"t": Meaning.TIME} | dict.fromkeys(("n", "nt", "n t", "size", "number"), Meaning.SIZE)
_DEGREES = re.compile(r"(?<!\d)(?<!\d )[°º℃]|\bT ?[(\[][CFK][)\]]")  # "30 °C" is a treatment.
_SPREADS = frozenset((
    "sd", "se", "sem", "std", "stdev", "stddev", "stderr", "dev", "err", "error", "standard", "var",
    "cv", "ci", "lcl", "ucl", "lci", "uci", "lwr", "upr", "stabw", "fehler",
))  # fmt: skip
_ENDS = frozenset(("lo", "hi", "low", "high", "lower", "upper"))
# English, German, French, Spanish, Italian, Portuguese, Dutch, Nordic, Polish and Russian.
MONTHS = {
    "jan": "january januar janner janvier enero gennaio janeiro januari styczen январь января",
    "feb": "february februar fevrier febrero febbraio fevereiro februari luty февраль февраля",
    "mar": "march marz maerz mrz mars marzo marco maart mrt marts marzec марта",
    "apr": "april avril abril aprile kwiecien апрель апреля",
    "may": "mai mayo maggio maio mei maj маи мая",
    "jun": "june juni juin junio giugno junho czerwiec июнь июня",
    "jul": "july juli juillet julio luglio julho lipiec июль июля",
    "aug": "aout agosto augustus augusti sierpien августа",
    "sep": "september septembre septiembre settembre setembro wrzesien сентябрь сентября",
    "oct": "october oktober octobre octubre ottobre outubro pazdziernik октябрь октября",
    "nov": "november novembre noviembre novembro listopad ноябрь ноября",
    "dec": "december dezember decembre diciembre dicembre dezembro desember grudzien "
    "декабрь декабря",
}
_LOG = re.compile(
    # A word of its own, which a capital may begin; or joined to a symbol or to the word for a size.
    r"(?:(?<![a-z])(?i:log|ln|lg)|Log)(?i:10|2|e|arithm\w*)?(?![a-z])|"
    r"(?i:(?<![a-z])(?:log|ln)(?=(?!an\b|ge[rd]|i[cn]|are|s\b|o\b|on\b)[a-z]{1,3}(?![a-z])|od|"
    r"cfu|kbe|ufc|cell|count|conc|pop|abund|dens|"
    r"bio|size|num|ind|val|tit|cop|cpue)|(?:(?<=cfu)|(?<=count)|(?<=\bod)|(?<=\bn))log(?:10|2)?$)"
)
WELL = "#well"
JOINT = " / "
"""It stands between the parts of a name that is made of several header rows."""
_UNIT = re.compile(r"\([^()]*\)|\[[^][]*\]")


def words_of(name: str) -> list[str]:
    """In lower case and without accents or a bracketed unit. CamelCase is split too."""
    name = _UNIT.sub(" ", name).strip() or name
    name = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


@lru_cache(maxsize=1 << 12)
def month_of(name: str) -> str | None:
    """The English abbreviation, from a name or at least three letters that begin only one."""
    start = " " + "-".join(words_of(name))
    found = [month for month, names in MONTHS.items() if start in f" {names}"]
    return found[0] if len(found) == 1 and len(start) > 3 else None


@lru_cache(maxsize=1 << 15)
def meaning_of(name: str) -> Meaning:
    words = words_of(name)
    if _DEGREES.search(name) and words[:1] == ["t"]:
        return Meaning.OTHER
    if whole := _WHOLE.get(" ".join(words)):
        return whole
    stems = _stems(words)
    meaning = next((m for m, known in _WORDS.items() if stems & known), Meaning.UNKNOWN)
    if meaning is Meaning.SIZE and words[-1] in ("id", "name", "code"):
        return Meaning.IDENTITY
    if meaning in LABELS and (words[-1].isdecimal() or len(words[-1]) == 1):
        return Meaning.UNKNOWN  # "Site 3" heads the sizes at one site, and not a list of sites.
    return meaning


def _stems(words: list[str]) -> set[str]:
    return {*words, *(word.removesuffix("s") for word in words)}


def unit_of(name: str) -> str | None:
    """The unit of time in a name like "Month" or "Time [min]"."""
    words = words_of(" ".join(_UNIT.findall(name))[1:-1]) or words_of(name)
    return next(filter(None, map(unit_named, words)), None)


def unit_named(word: str) -> str | None:
    return _UNIT_OF.get(word) or _UNIT_OF.get(word.removesuffix("s"))


def names_time(name: str) -> bool:
    """Also in an unknown language, if a unit of time follows in brackets."""
    meaning, units = meaning_of(name), [unit[1:-1].lower() for unit in _UNIT.findall(name)]
    plural = name.endswith("(s)") and not name.endswith(" (s)")
    return meaning is Meaning.TIME or (
        meaning is Meaning.UNKNOWN and any(map(unit_named, units)) and not plural
    )


def _letters(name: str) -> list[str]:
    """Its words without numbers, and S.D. as one."""
    name = re.sub(r"(?<=\b[^\W\d])\.(?=\w\b)", "", name)
    return [word for word in words_of(name) if not word.isdecimal()]


def _matcher(pattern: str, numbered: bool = False) -> Callable[[str], bool]:
    """A test of whether the words of a name, with its numbers or without, hold the pattern."""
    words = words_of if numbered else _letters
    return lambda name: bool(re.search(pattern, " ".join(words(name))))


names_blank = _matcher(
    r"\b(blanks?|blk|leerwert|blindwert|background|sterile|uninoculated|no cells|"
    r"(medi\w+|broth|buffer|lb) (only|alone|control))\b|^(blanco?|bianco|branco)$"
)
# One of these anywhere in a name rules out a population. Others of Meaning.OTHER need to be alone.
_STANDARD_SPREAD = r"\b(sem|st(d|andard)? ?(dev|err)\w*|stdv)\b"
_rules_out_population = _matcher(
    r"\b(temp|temperatu\w+|thermo(meter|couple)|celsius|deg ?c|humidity|rainfall|precip\w*|"
    r"cycle|zyklus|ciclo|variance|[lu]c[il])\b|^incubator$"
)
names_summary = _matcher(
    r"\b(mean|average|avg|median|total|sum|summe|gesamt|mittelwert|moyenne|promedio|gemiddelde)\b"
)
names_season = _matcher(
    r"\b(season|quarter|semester|saison|jahreszeit|quartal|trimestre|temporada|stagione|seizoen|"
    r"spring|summer|autumn|fall|winter|fruhling|fruhjahr|sommer|herbst|printemps|ete|automne|"
    r"hiver|primavera|verano|otono|invierno|autunno|inverno|lente|zomer|herfst|breeding)\b|"
    r"^(period[eo]?|half|census|visit|occasion|q [1-4]|[ap]m|morning|afternoon|evening)$",
    numbered=True,
)
# Such a column would tell apart the repeat counts of a census, if there are any.
numbers_repeats = _matcher(r"\b(replicate|rep|repeat|transect|run|trial|observer)\b")
names_device = _matcher(
    r"reactor|reaktor|ferment[eo]r|\b(device|unit|chamber|vessel|sensor|probe|logger|channel|"
    r"instrument|position|sleeve|bottle|cuvette|gerat)\b"
)
names_measure = _matcher(
    r"\b(measure|metric|variable|parameter|quantity|units?|method|methode|protocol|gear|device|"
    r"instrument|wavelength|einheit|count type)\b"
)
names_dilution = _matcher(r"\b(dil(f|n|factor)?|dilu[tcz]i\w+|verd(u|ue)nnung\w*)\b(?! rate)|^df$")
names_transfer = _matcher(r"\b(transfers?|passages?|subcultures?)\b(?! rate)")
names_effort = _matcher(
    r"\b(effort|traps?|trapnights?|hauls|tows|hooks|aufwand|plated|transect length|"
    r"(area|volume|length|km|sites|plots|routes|transects) "
    r"(surveyed|sampled|searched|counted|filtered)|(survey|sample|sampled) (area|volume))\b"
)
names_index = _matcher(r"\b(index|step|timepoint|point)\b|^t$", numbered=True)


def name_unlike_measures(names: Iterable[str]) -> bool:
    """Whether they hold different words for a size, as abundance and biomass do."""
    sizes = (_WORDS[Meaning.SIZE] & _stems(words_of(name)) for name in names)
    first, *others = [*filter(None, sizes)] or [frozenset()]
    return any(first.isdisjoint(other) for other in others)


def names_no_population(name: str) -> bool:
    if JOINT in name:
        return any(map(names_no_population, name.split(JOINT)))
    words = _letters(name)
    if _DEGREES.search(name) or names_blank(name) or _rules_out_population(name):
        return True
    if re.search(_STANDARD_SPREAD, " ".join(_letters(_unbracketed(name)))):
        return True
    if len(words) == 1:  # Upper and Lower are as often sites as the ends of an interval.
        return words[0] in _WORDS[Meaning.OTHER] - {"upper", "lower", "log", "ln", "lg"}
    rest = [word for word in words if word not in ("sd", "se", "std", "cv", "ci", "ph", "error")]
    return rest != words and meaning_of(" ".join(rest)) is Meaning.SIZE


def spreads_among(names: Sequence[str]) -> list[int]:
    """The indices of the names that are another's with a word for a spread: B2 SD beside B2, or
    B2 n beside B2 mean. Low and High may be doses, so they count only as a pair or with 95."""
    marked = [re.sub(r"(?i)\bs\.([de])\b\.?|^s([de])(?=[a-z]{2})", r" s\1\2 ", n) for n in names]
    words = [words_of(_unbracketed(name).replace("\u00b1", " sd ")) for name in marked]
    subjects = {tuple(each) for each in words} | {tuple(words_of(name)) for name in names}
    means = {tuple(w for w in each if not names_summary(w)) for each in words} - subjects
    ends = Counter(tuple(w for w in each if w not in _ENDS) for each in words if _ENDS & {*each})

    def is_spread(each: list[str]) -> bool:
        rest = tuple(word for word in each if word not in {*_SPREADS, *_ENDS, "95", "n"})
        extra = {*each} - {*rest}
        if not rest or rest not in subjects | means:
            return False
        is_end = bool(extra & _ENDS) and ("95" in extra or ends[rest] == 2)
        return bool(extra & _SPREADS) or is_end or ("n" in extra and rest in means)

    return [at for at, each in enumerate(words) if is_spread(each)]


def _unbracketed(name: str) -> str:
    return re.sub(r"[][()]", " ", name)


def divide_time(names: Iterable[str]) -> bool:
    """Whether they are all seasons, months or the like."""
    return all(names_season(name) or month_of(name) for name in names)


def names_logs(name: str) -> str | None:
    """The rest of a name like "log10 CFU" or "CFU (log)"."""
    rest, found = _LOG.subn(" ", name)
    return rest if found else None


def family_of(name: str) -> str:
    """What is left of a name like A1 or Site 3 without its number."""
    if re.fullmatch(r"[A-Pa-p]\d\d?", name):
        return WELL
    return " ".join("#" if word.isdecimal() else word for word in words_of(name))


def are_alike(names: Sequence[str]) -> bool:
    """Whether names differ only by a number or a letter: Site 1, Site 3; A, B, C; wells A1, B7."""
    words = [words_of(name) for name in names]
    if len(names) < 2 or not all(words) or len(set(map(tuple, words))) < len(names):
        return False
    if len(set(map(family_of, names))) == 1:
        return True
    # Letters must run from A, since S, I, R or x, y name different things.
    lettered = sorted(each[-1] for each in words) == list(ascii_lowercase[: len(names)])
    return lettered and len({tuple(each[:-1]) for each in words}) == 1
