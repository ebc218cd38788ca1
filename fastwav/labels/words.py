"""What the text of an annotation says about seizures, in the words that clinics use.

A text is cut into clauses and words, and judged by the lists below.
"""

import re
import unicodedata
from collections.abc import Iterator
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple


class Kind(Enum):
    SEIZURE = auto()  # "Focal seizure", "sz onset"
    SUSPECT = auto()  # it may mark one: "onset", "EEG onset", "possible seizure"
    HINT = auto()  # a suspect only outside of experiments: "start", "AD1-3 onset"
    EXPERIMENT = auto()  # "stimulus onset"
    OTHER = auto()


class Edge(Enum):
    START = auto()
    END = auto()


class Meaning(NamedTuple):
    kind: Kind
    edge: Edge | None = None
    details: frozenset[str] = frozenset()  # its other words, which a start shares with its end


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ANY_SEIZURE = _words("seizure seiz sz szs szr")
_SEIZURES = _ANY_SEIZURE | _words(
    "ictal ictus epilepticus ncse gtc gtcs gtcsz fbtc fbtcs "
    "fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz"
)
_STARTS = _words("start starts started starting onset ons beg begin begins began beginning")
_ENDS = _words(
    "end ends ended ending offset stop stops stopped finish finishes finished termination "
    "terminates terminated ceases ceased cessation resolves resolved"
)
_EDGES = dict.fromkeys(_STARTS, Edge.START) | dict.fromkeys(_ENDS, Edge.END)
_LAST_WORD_EDGES = {"on": Edge.START, "off": Edge.END, "over": Edge.END, "done": Edge.END}
# These deny a seizure word: next before it, before it and its qualifiers, and next after it.
_DENY_NEXT = _words("non pre post inter peri anti pseudo after before between since")
_DENY_REST = _words("no not without never negative zero")
_QUALIFIERS = _words(
    "an any for more further other clear obvious apparent evidence sign signs recorded true "
    "associated typical habitual"
)
_DENY_PREVIOUS = _words(
    "free none absent false negative zone focus monitoring medication medications meds precautions "
    "history risk protocol prediction"
)
_NOT_EPILEPTIC = _words("psychogenic nonepileptic pnes dissociative")
_DOUBTS = _words(
    "? possible possibly poss probable probably prob suspected suspect suspicious questionable "
    "maybe unclear uncertain equivocal like rule continuum detection detector alarm button"
)
_SEMIOLOGY = _words("convulsion convulsions absence fias ueo eec")
# With these, any start or end is suspect. With the next, an "onset" or an "offset" is.
_CLINICAL = _words("electrographic electroclinical clinical subclinical clonic epileptic")
_OF_AN_ONSET = _words(
    "eeg ieeg ecog seeg electrical electric definite unequivocal earliest focal generalized "
    "generalised diffuse temporal frontal parietal occipital hippocampal rhythmic attenuation"
)
_EXPERIMENTS = _words(
    "stimulus stimuli stim trial cue target probe response feedback fixation block task "
    "experiment tone sound image picture face word go reward outcome choice tms"
)
_OTHER_ONSETS = _words(
    "sleep rem stage arousal apnea apnoea spindle movement motor emg speech voice blink saccade "
    "eyes artifact artefact stimulation photic flash light hv hyperventilation rest baseline dc "
    "recording video audio music pain"
)
_FILLERS = _words("comment marker mark note annotation event of the a z")

_SPELLINGS = (
    (r"(?i)\bn[or]\b\.? ?(?=\d)", " "),  # "Sz no. 3"
    (r"(?i)(?:epileptic|infantile) (?:spasm|fit)s?", "seizure"),
    (r"(?i)tonic[\W_]*clonic(?![\W_]*s\w{1,2}z)", " gtc "),
    (r"(?i)(?:s(?:ei|ie|e|i)zure?|seisure)(?:s(?!t))?", " seizure "),
    (r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{2})(?=SZ)|_|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " "),
    (r"(?i)\b(no|non|pre|post|inter|peri|eeg|)(sz|seiz|ictal|eeg)"
     r"(start|onset|begin|end|offset|stop|on|off|)\b", r"\1 \2 \3"),
    (r"(?i)\bnon\W+epileptic", "nonepileptic"),
    (r"(?i)\babsence of\b|\bfree (?:of|from)\b|\bw/o\b", "without"),
    (r"(?i)\bprior to\b", "before"),
    (r"(?i)\br/o\b", "rule"),
    (r"(?i)(?<=seizure )\W*(?:no|= ?0|ruled out|excluded|not seen)\W*$|(?<=onset )zone", " none"),
)  # fmt: skip
_MOST_CHARACTERS = 1000


@lru_cache(1 << 14)
def meaning_of(text: str) -> Meaning:
    text, _, signal = text[:_MOST_CHARACTERS].partition("@@")
    clauses = list(_clauses(text))
    words = frozenset(word for clause in clauses for word in clause)
    details = words.difference(_ANY_SEIZURE, _EDGES, _LAST_WORD_EDGES, _FILLERS)
    if text[:4].lower() in ("bad_", "bad ") or words & _NOT_EPILEPTIC:
        return Meaning(Kind.OTHER)
    for clause in clauses:
        for at in (at for at, word in enumerate(clause) if word in _SEIZURES):
            if not _is_denied(clause, at):
                # In "not responding during seizure", it is not clear what is denied.
                is_doubtful = words & _DOUBTS or _DENY_REST.intersection(clause[:at])
                kind = Kind.SUSPECT if is_doubtful else Kind.SEIZURE
                # "Seizure, onset" has its edge in a clause of its own.
                alone = (_EDGES[each[0]] for each in clauses if each[0] in _EDGES and not each[1:])
                edge = _edge(clause, at) or next(alone, None)
                return Meaning(kind, edge, details | ({signal} - {""}))
    edge = next(filter(None, (_edge(clause, 0) for clause in clauses)), None)
    return Meaning(_kind_of_note(words, details, edge), edge, details)


def _clauses(text: str) -> Iterator[list[str]]:
    text = unicodedata.normalize("NFKC", text)
    for spelling, plain in _SPELLINGS:
        text = re.sub(spelling, plain, text)
    for clause in re.split(r"[,;.()]| - |\bbut\b|\bthen\b", text.casefold()):
        if words := re.findall(r"\w+|\?", clause):
            yield words


def _is_denied(clause: list[str], at: int) -> bool:
    before = [word for word in clause[:at] if word not in _FILLERS and word not in _SEIZURES]
    after = [word for word in clause[at:] if word not in _SEIZURES and word not in _EDGES]
    rest = [word for word in before if word not in _QUALIFIERS | _CLINICAL | _OF_AN_ONSET]
    is_listed = rest[-1:] in (["or"], ["nor"])  # "no spikes or seizures"
    return bool(
        _DENY_REST.intersection(rest if is_listed else rest[-1:])
        or _DENY_NEXT.intersection(before[-1:])
        or _DENY_PREVIOUS.intersection(after[:1])
    )


def _edge(clause: list[str], at: int) -> Edge | None:
    """The start or end that the word nearest to position `at` names."""
    edges = {abs(i - at): _EDGES[word] for i, word in enumerate(clause) if word in _EDGES}
    return edges[min(edges)] if edges else _LAST_WORD_EDGES.get(clause[-1])


def _kind_of_note(words: frozenset[str], details: frozenset[str], edge: Edge | None) -> Kind:
    """The kind of a text that names no seizure."""
    if words & _EXPERIMENTS:
        return Kind.EXPERIMENT
    if words & (_SEIZURES | _DENY_REST | _OTHER_ONSETS) and not (edge and words & _CLINICAL):
        return Kind.OTHER
    if words & _SEMIOLOGY or (edge and words & _CLINICAL and not words & _SEIZURES):
        return Kind.SUSPECT
    if words & {"onset", "offset"}:
        is_bare = all(map(str.isdecimal, details))
        return Kind.SUSPECT if is_bare or words & (_OF_AN_ONSET | _DOUBTS) else Kind.HINT
    return Kind.HINT if words & _STARTS and details <= {"eeg"} else Kind.OTHER


def without_edge(text: str) -> str:
    return " ".join(word for word in re.split(r"[\s_]+", text) if word.lower() not in _EDGES)
