import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastwav.errors import FastwavError
from fastwav.labels.events import interpret
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.recording import Event

SEIZURE = [(20, 20)]


def read(*marks, terms=None):
    """Marks are (onset, text) or (onset, duration, text)."""
    events = [Event(mark[0], mark[1] if mark[2:] else 0, mark[-1]) for mark in marks]
    return interpret(events, Vocabulary(terms), 10_000)


def spans(found):
    return found.events and [event[:2] for event in found.events if event.label == "seizure"]


def each(texts):
    return pytest.mark.parametrize("text", texts.replace("\n", "|").split("|"))


@each("""Seizure 1|Focal seizure|ictal|SZ1|sz#2|fnsz|GNSZ|seiz|SEIZURES|seiZure|sz_foc_ia_nm
sz-gen|seizure@@EEG C3|Comment/Seizure|Seizure/focal|FocalSeizure|tonic-clonic|GTCS|siezure
focal onset impaired awareness seizure|non-convulsive seizure|seizure without awareness
absence seizure|no movement, electrographic seizure|seizure with post-ictal slowing
epileptic spasms|No. 2 seizure|NCSE|epileptic fit
generalized tonic-clonic seizure|status epilepticus|Patient has a seizure (left temporal)""")
def test_a_seizure_in_any_words(text):
    found = read((20, 20, text))
    assert (found.events, found.warnings) == ((Event(20, 20, "seizure"),), ())
    assert found.seizures_as_written() == [Event(20, 20, text)]


@each("""post-ictal slowing|postictal|Post ictal|interictal|inter-ictal spikes|pre_ictal|PreSz
no seizure|NoSeizure|no_sz|non-seizure|nonseizure|not a seizure|no clear EEG seizure|seizure-free
no evidence of seizure activity|no spikes or electrographic seizures|seizure=0|zero seizures
after the seizure|absence of seizures|seizure: no|non-epileptic seizure|pseudoseizure|nesz|size
seizure-negative|reward_onset
seizure onset zone|anti-seizure medication|BAD_seizure|postictal onset|stimulus onset|sleep onset
Stimulus/S  1|trial_start|movement onset|Recording starts|Segment: REC START|A1+A2 OFF|DC offset""")
@pytest.mark.parametrize("duration", [0, 20])
def test_other_texts_stay_as_they_are(text, duration):
    found = read((20, duration, text))
    assert (found.events, found.warnings) == ((Event(20, duration, text),), ())


@each("""Seizure start..Seizure end|sz_onset..sz_offset|SzStart..SzEnd|SZONSET..SZOFFSET
seizure begins..seizure stops|Start of seizure 2..End of seizure 2|eeg sz start..eeg sz end
SEIZURE #17 ONSET..sz end|ictal onset..Z SEIZURE OVER|Seizure/onset..Seizure/offset
Sz no. 3 onset..Sz no. 3 end|seizure began..seizure resolved|sz beg..sz terminates
seizurestart..SEIZURESTOP
sz on..sz off|Seizure (start)..Seizure (end)|sz onset@@C3..sz offset@@C4""")
@pytest.mark.parametrize("length", [0, 1 / 256, 1])
def test_a_pair_of_marks_is_a_seizure_whatever_is_noted_between(text, length):
    start, end = text.split("..")
    notes = [
        "clinical onset",
        "ictal build-up",
        "SZ EVENT # (PB SZ)",
        "clinical sz onset",
        "offset",
    ]
    between = [(22 + n, note) for n, note in enumerate([*notes, "seizure", start])]
    found = read((20, length, start), *between, (40, length, end), (42, "2 minute seizure"))
    assert (spans(found), found.warnings) == (SEIZURE, ())


@each("""onset|Offset|EEG onset|definite onset|?onset ?TT1 then PST|AD1-3 onset|onset TT3|start
Z ELECTROGRAPHIC ONS|Z ELECTROGRAPHIC END|clinical onset|seizure|SZ EVENT # (EEG SZ)|sz onset
Seizure end|possible seizure|Comment/onset""")
def test_a_mark_that_cannot_be_paired_leaves_it_unlabelled(text):
    found = read((20, 1 / 256, text))
    assert found.events is None
    assert f'"{text}" at 20 s' in found.warnings[0]
    assert "--seizure" in found.warnings[0]
    assert read((20, text), terms=[f"!{text}"]).events == (Event(20, 0, text),)


@each("possible seizure|Seizure?|seizure-like|convulsion|not responding during seizure|FIAS")
def test_a_doubt_is_neither_seizure_nor_background(text):
    assert read((20, 20, text)).events is None
    assert spans(read((20, 20, text), terms=text)) == SEIZURE


def test_the_marks_of_an_experiment_are_no_hint_of_a_seizure():
    assert read((5, "start"), (9, "cue"), (20, "grating onset")).warnings == ()
    assert read((5, 10, "left"), (20, "grating onset")).warnings == ()
    assert read(*((n, "grating onset") for n in range(5, 10))).warnings == ()


@pytest.mark.parametrize(
    ("marks", "want", "warns"),
    [
        ("20 sz onset|40 sz end|40 sz onset|50 sz end", [(20, 30)], False),
        ("20 sz onset|40 sz end|60 sz onset|70 sz end", [(20, 20), (60, 10)], False),
        ("20 sz onset|30 clinical sz end|40 sz end", SEIZURE, False),
        ("20 EEG sz onset|40 sz end|900 sz onset|910 EEG sz end", [(20, 20), (900, 10)], False),
        ("20 sz onset|200 clinical sz onset|300 sz offset", [(20, 280)], False),
        ("20 sz onset|25 tonic clonic starts|28 tonic clonic ends|40 sz end", SEIZURE, False),
        ("20 sz onset|25 ictal end|40 sz offset", SEIZURE, False),
        ("20 sz onset|25 ictal rhythm stops left|40 EEG sz end", SEIZURE, False),
        ("20 Sz 1 start|900 Sz 2 end", None, True),
        ("20 sz onset|3000 sz offset", [(20, 2980)], False),
        ("2 sz onset|20 sz onset|40 sz end", SEIZURE, True),
        ("2 sz onset|900 EEG sz onset|910 sz end", [(900, 10)], True),
        ("2 sz onset|900 sz onset|910 sz end|990 offset", [(900, 10)], True),
        ("20 sz onset|40 sz end|900 sz end", SEIZURE, True),
        ("20 sz onset #18|40 offset", SEIZURE, True),
        ("20 sz onset|40 stimulus offset|50 end", None, True),
        ("20 onset|40 sz end", None, True),
        ("20 sz end|40 sz onset", None, True),
    ],
)
def test_which_start_goes_with_which_end(marks, want, warns):
    rows = (mark.split(" ", 1) for mark in marks.split("|"))
    found = read(*((int(onset), text) for onset, text in rows))
    assert (spans(found), bool(found.warnings)) == (want, warns)


def test_a_seizure_on_each_of_its_channels_is_one():
    found = read((20, 15, "fnsz@@C3"), (21, 9, "fnsz@@C4"), (35, 5, "gnsz"), (0, 60, "bckg"))
    assert found.events == (Event(20, 20, "seizure"),)


@pytest.mark.parametrize(
    ("terms", "marks"),
    [
        ("Anfall*", [(20, 20, "Stimulus/ANFALL 3@@C3")]),
        ("anfall", [(20, "Anfall start"), (40, "Anfall stop")]),
        (" x , onset .. offset", [(20, "Onset"), (30, "clinical onset"), (40, "offset")]),
        ("*onset*..offset*", [(20, "?onset"), (35, "clinical onset"), (40, "offset, flat")]),
        (["a, [b]..(c)"], [(20, "a, [b]"), (40, "(c)")]),
        ("seizure..seizure", [(20, "seizure"), (40, "seizure")]),
    ],
)
def test_a_sites_own_terms(terms, marks):
    found = read(*marks, terms=terms)
    assert (spans(found), found.warnings) == (SEIZURE, ())


def test_other_terms_do_not_silence_a_guessed_end():
    assert "was taken for" in read((20, "sz onset"), (40, "offset"), terms="A..B").warnings[0]


def test_the_term_that_a_warning_suggests_works():
    marks = (20, "onset G1,2..."), (40, "offset, pt's arm")
    suggested = read(*marks).warnings[0].split('--seizure "')[1].partition('"')[0]
    assert spans(read(*marks, terms=suggested)) == SEIZURE
    assert '"START..sz end"' in read((40, "sz end")).warnings[0]


def test_a_sites_start_without_its_end_is_unclear():
    assert read((20, "A"), terms="A..B").events is None


@pytest.mark.parametrize("terms", ["a..", "..", "a..b..c", "!", "!a..b", 5, [1], True])
def test_wrong_terms_are_refused(terms):
    with pytest.raises(FastwavError, match="seizure"):
        Vocabulary(terms)


WORDS = st.sampled_from(["sz", "seizure", "onset", "end", "no", "post", "@@", "EEG", *"?,/1_İ*"])
TEXTS = st.one_of(st.lists(WORDS, max_size=4).map(" ".join), st.text(max_size=9))


@given(st.lists(st.tuples(st.integers(0, 400), st.sampled_from([0, 0, 1, 30]), TEXTS), max_size=8))
def test_any_marks_give_seizures_that_are_apart_and_start_at_a_mark(marks):
    found = read(*marks)
    assert found == read(*reversed(marks))
    assert found.events is not None or found.warnings
    end = -1
    for onset, duration in spans(found) or ():
        assert onset > end
        assert duration > 0
        assert onset in {mark[0] for mark in marks}
        end = onset + duration
