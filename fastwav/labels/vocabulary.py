"""The one judge of what counts as a seizure: the built-in words, and a site's own terms."""

import re
import unicodedata
from collections.abc import Sequence

from fastwav.errors import FastwavError
from fastwav.labels.words import Kind, Meaning, meaning_of, without_edge
from fastwav.signals.recording import without_channel

Terms = str | Sequence[str] | None

_TYPE = re.compile(r"^[\w ]+/")  # BrainVision's type of marker, as MNE joins it to the text


class Vocabulary:
    """The built-in words, and the terms of `--seizure`: TEXT, START..END or !TEXT.

    A term stands for a whole text in any case, with * for any characters.
    """

    def __init__(self, terms: Terms = None) -> None:
        self.terms = _checked(terms)
        self.pairs = [term.partition("..")[::2] for term in self.terms if ".." in term]
        self._denied = [term[1:] for term in self.terms if term.startswith("!")]
        self._texts = [term for term in self.terms if ".." not in term and term[0] != "!"]
        self._meanings: dict[str, Meaning] = {}

    def meaning(self, text: str) -> Meaning:
        if text not in self._meanings:
            self._meanings[text] = self._judge(text)
        return self._meanings[text]

    def is_seizure(self, text: str) -> bool:
        return self.meaning(text).kind is Kind.SEIZURE

    def is_edge(self, text: str) -> bool:
        """Whether it may be the start or the end of a seizure."""
        return self.concerns_seizures(text) and (
            self.meaning(text).edge is not None or self.is_in_a_pair(text)
        )

    def concerns_seizures(self, text: str) -> bool:
        return self.meaning(text).kind in (Kind.SEIZURE, Kind.SUSPECT) or self.is_in_a_pair(text)

    def unused(self, texts: set[str]) -> list[str]:
        """The terms that fit none of these texts."""
        patterns = {term: term.removeprefix("!").split("..") for term in self.terms}
        texts = texts | {without_edge(text) for text in texts}
        return [
            term
            for term, parts in patterns.items()
            if not all(any(fits(part, text) for text in texts) for part in parts)
        ]

    def is_in_a_pair(self, text: str) -> bool:
        return any(fits(pattern, text) for pair in self.pairs for pattern in pair)

    def _judge(self, text: str) -> Meaning:
        if any(fits(pattern, text) for pattern in self._denied):
            return Meaning(Kind.OTHER)
        meaning = meaning_of(text)
        if any(fits(own, text) or fits(own, without_edge(text)) for own in self._texts):
            return meaning._replace(kind=Kind.SEIZURE)
        if meaning.kind is not Kind.SEIZURE and any(fits(start, text) for start, _ in self.pairs):
            return meaning._replace(kind=Kind.SUSPECT)
        return meaning


def fits(pattern: str, text: str) -> bool:
    """Whether a term spells a text, with or without its `Type/` and its `@@channel`."""
    bare = without_channel(text)
    pieces = _plain(pattern).split("*")
    return any(_spells(pieces, _plain(each)) for each in {text, bare, _TYPE.sub("", bare)})


def _spells(pieces: list[str], text: str) -> bool:
    """Whether the pieces make up the text, with anything between them."""
    if len(pieces) == 1:
        return text == pieces[0]
    first, *middle, last = pieces
    found, rest = text.startswith(first), text[len(first) :]
    for piece in filter(None, middle):
        _, hit, rest = rest.partition(piece)
        found &= bool(hit)
    return found and rest.endswith(last)


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _checked(terms: Terms) -> tuple[str, ...]:
    given = terms.split(",") if isinstance(terms, str) else () if terms is None else terms
    if not isinstance(given, Sequence) or not all(isinstance(term, str) for term in given):
        raise FastwavError(f'seizure must be text such as "Anfall*,onset..offset", not {terms!r}.')
    stripped = tuple(filter(None, map(str.strip, given)))
    for term in stripped:
        parts = term.removeprefix("!").split("..")
        if len(parts) > (1 if term[0] == "!" else 2) or not all(map(str.strip, parts)):
            raise FastwavError(
                f'--seizure cannot use "{term}". Give a text such as Anfall*, a pair such as '
                "onset..offset, or !TEXT for a text that is no seizure."
            )
    return stripped
