"""ELAN's kinds of tier, with times worked by hand."""

import pytest
from label_files import imported, reads, refusal

from mixsnr import MixsnrWarning


def note(tag, text, **attributes):
    given = " ".join(f'{key}="{value}"' for key, value in attributes.items() if value)
    value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
    return f"<ANNOTATION><{tag} {given}>{value}</{tag}></ANNOTATION>"


def timed(name, first, last, text):
    slots = {"TIME_SLOT_REF1": f"ts{first}", "TIME_SLOT_REF2": f"ts{last}"}
    return note("ALIGNABLE_ANNOTATION", text, ANNOTATION_ID=name, **slots)


def ref(name, parent, text, after=None):
    links = {"ANNOTATION_REF": parent, "PREVIOUS_ANNOTATION": after}
    return note("REF_ANNOTATION", text, ANNOTATION_ID=name, **links)


def tier(name, *notes, parent=None):
    parent_ref = f' PARENT_REF="{parent}"' if parent else ""
    return f'<TIER TIER_ID="{name}"{parent_ref}>{"".join(notes)}</TIER>'


def eaf(times_ms, *tiers, media=""):
    values = ("" if ms is None else f' TIME_VALUE="{ms}"' for ms in times_ms)
    slots = "".join(f'<TIME_SLOT TIME_SLOT_ID="ts{k}"{value}/>' for k, value in enumerate(values))
    return (
        f'<ANNOTATION_DOCUMENT FORMAT="3.0"><HEADER TIME_UNITS="milliseconds">{media}</HEADER>'
        f"<TIME_ORDER>{slots}</TIME_ORDER>{''.join(tiers)}</ANNOTATION_DOCUMENT>"
    )


BOUT = tier("bouts", timed("b", 0, 1, "bout"))


def test_symbolic_parts_share_their_parent_in_the_order_of_their_links():
    parts = [ref("p3", "b", "c", "p2"), ref("p1", "b", "a"), ref("p2", "b", "", "p1")]
    halves = [ref("h1", "p3", "x"), ref("h2", "p3", "y", "h1")]
    text = eaf(
        [1000, 7000],
        tier("kind", ref("k", "h2", "wet"), parent="halves"),
        tier("halves", *halves, parent="parts"),
        tier("parts", *parts, parent="bouts"),
        BOUT,
    )
    with pytest.warns(MixsnrWarning, match="equal shares.*5 annotations"):
        reads(text, [(1, 3, "a"), (5, 6, "x"), (5, 7, "c"), (6, 7, "wet"), (6, 7, "y")], "bouts")


def test_unaligned_slots_are_spread_between_the_aligned_ones():
    parts = [timed("p1", 0, 2, "a"), timed("p2", 2, 3, "b"), timed("p3", 3, 1, "c")]
    text = eaf(
        [1000, 9000, None, 5000, None, 1500, 2500],
        tier("halves", timed("h1", 2, 4, "x"), timed("h2", 4, 3, "y"), parent="parts"),
        tier("parts", *parts, parent="bouts"),
        tier("included", timed("i", 5, 6, "i"), parent="bouts"),
        BOUT,
    )
    parts = [(1, 3, "a"), (3, 5, "b"), (5, 9, "c"), (3, 4, "x"), (4, 5, "y")]
    with pytest.warns(MixsnrWarning, match="equal shares"):
        reads(text, [*parts, (1, 9, "bout"), (1.5, 2.5, "i")])


def test_a_tier_for_each_class_is_asked_about():
    text = eaf(
        [0, 1000, 2000, 3000], tier("cough", timed("a", 0, 1, "wet"), timed("b", 2, 3, "dry"))
    )
    reads(text, [(0, 1, "cough"), (2, 3, "cough")], "label=tier")
    assert "'tier' holds 'cough'. Add --column label=tier" in refusal(text, target="cough")
    reads(text, [(0, 1, "wet"), (2, 3, "dry")], "label=label")
    assert "no event is labelled 'cough'" in refusal(text, "label=label", target="cough")


def test_empty_annotations():
    coughs = tier("cough", timed("a", 0, 1, "speech"), timed("b", 1, 2, ""))
    with pytest.warns(MixsnrWarning, match="1 annotation with no text, on cough"):
        reads(eaf([0, 1000, 2000], coughs), [(0, 1, "speech"), (1, 2, "cough")])
    segments = tier("default", timed("a", 0, 1, ""), timed("b", 1, 2, ""))
    kinds = tier("kind", ref("k", "a", "speech"), parent="default")
    files = {"a.wav": None, "a.eaf": eaf([0, 1000, 2000], segments, kinds)}
    with pytest.warns(MixsnrWarning, match="left out 1 annotation with no text but"):
        assert imported(files, label="owl")[0].events == ((0, 1, "speech"), (1, 2, "owl"))
    (example,) = imported(files, label="owl", ignore_column="kind")
    assert example.events == ((0, 1, "owl"), (1, 2, "owl"))


def test_unlinked_references_share_their_parent_only_in_a_subdivision():
    notes = tier("k", ref("p", "b", "x"), ref("q", "b", "y"), parent="bouts")
    notes = notes.replace("<TIER ", '<TIER LINGUISTIC_TYPE_REF="t" ')
    kind = '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="t" CONSTRAINTS="Symbolic_{}"/>'.format
    reads(eaf([0, 2000], BOUT, notes, kind("Association")), [(0, 2, "x"), (0, 2, "y")], "bouts")
    reads(eaf([0, 2000], BOUT, notes, kind("Subdivision")), [(0, 1, "x"), (1, 2, "y")], "bouts")


def test_the_origin_is_that_of_the_recording_s_own_medium():
    media = (
        '<MEDIA_DESCRIPTOR MEDIA_URL="file:///x/room.wav"/>'
        '<MEDIA_DESCRIPTOR MEDIA_URL="file:///x/lapel%201.wav" TIME_ORIGIN="250"/>'
    )
    text = eaf([0, 1000], BOUT, media=media)
    (example,) = imported({"lapel 1.wav": None, "lapel 1.eaf": text})
    assert example.events == ((0.25, 1.25, "bout"),)
    assert "start at different times" in refusal(text)
