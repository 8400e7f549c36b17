"""A chosen channel must give what a mono copy of that channel gives, wherever audio comes in."""

import numpy as np
import pytest
import soundfile as sf
from support import RATE, checksums, manifest, noise, rows, write

import mixsnr
from mixsnr import InputError


def sound(kind, seed):
    if kind == "rooms":
        return noise(0.2, seed) * 1000 ** -np.linspace(0, 1, RATE // 5)
    audio = noise(0.3 if kind == "events" else 2, seed)
    if kind == "nights":
        start = RATE // 2 if seed % 2 else RATE
        audio[:start] /= 100
        audio[start + RATE // 4 :] /= 100
    return audio


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """stereo/ holds two different sounds in each file, and mono/ only the second."""
    folder = tmp_path_factory.mktemp("channels")
    places = {"events": "events/cough", "noise": "noise/hum", "rooms": "rooms", "nights": "nights"}
    for number, (kind, place) in enumerate(places.items()):
        for index in range(4):
            seed = 100 * number + 2 * index
            both = np.column_stack([sound(kind, seed), sound(kind, seed + 1)])
            for name, audio in (("stereo", both), ("mono", both[:, 1])):
                path = write(folder / name / place / f"{index}.wav", audio, subtype="FLOAT")
                if kind == "nights":
                    path.with_suffix(".txt").write_text("0.5\t0.75\tcough\n", encoding="utf-8")
    return folder


def recipe(folder, foreground="events", **keys):
    values = {
        "sample_rate": RATE,
        "snr_db": [3],
        "splits": {"train": 0.5, "test": 0.5},
        "backgrounds": {"source": [{"source": folder / "noise", **keys}], "reuse": True},
        "conditions": {"hall": {"room": {"source": folder / "rooms", **keys}}},
    }
    if foreground == "recordings":
        return values | {"recordings": {"source": folder / "nights", **keys}}
    events = {"source": [folder / "events"], **keys}
    return values | {"events": events, "scenes": [{"count": 2, "events": ["cough"]}]}


def audio_of(corpus):
    return [row["sha256"] for row in manifest(corpus, "mixtures")]


@pytest.mark.parametrize("foreground", ["events", "recordings"])
def test_a_recipe_builds_rebuilds_and_streams_its_channel(folder, tmp_path, cli, foreground):
    # The first channel goes first, so that a cache which forgot the channel would serve it again.
    chosen = recipe(folder / "stereo", foreground, channel=2)
    mono = recipe(folder / "mono", foreground)
    mixsnr.build(recipe(folder / "stereo", foreground, channel=1), tmp_path / "first", jobs=1)
    mixsnr.build(chosen, tmp_path / "second", jobs=1, stems=True)
    mixsnr.build(mono, tmp_path / "mono", jobs=1)
    assert audio_of(tmp_path / "second") == audio_of(tmp_path / "mono")
    assert audio_of(tmp_path / "second") != audio_of(tmp_path / "first")
    assert {row["channel"] for row in manifest(tmp_path / "second", "sources")} == {"2"}
    assert cli("verify", tmp_path / "second").status == 0
    assert cli("rebuild", tmp_path / "second", "-o", tmp_path / "again").status == 0
    assert audio_of(tmp_path / "again") == audio_of(tmp_path / "mono")
    ours, theirs = (mixsnr.stream(keys, duration_s=2)[0].audio for keys in (chosen, mono))
    np.testing.assert_array_equal(ours, theirs)


def test_the_channel_of_a_listed_entry_is_part_of_the_plan(folder):
    def scored(channel):
        values = recipe(folder / "stereo")
        values["backgrounds"]["source"][0]["channel"] = channel
        return mixsnr.evaluate(values, lambda audio, rate: [], name=str(channel), jobs=1)

    with pytest.raises(InputError, match="cannot be compared"):
        mixsnr.compare([scored(1), scored(2)])


def test_two_channels_of_a_file_are_two_sources_of_one_split(folder, tmp_path, cli):
    values = recipe(folder / "stereo")
    values["events"]["source"] = [
        {"source": folder / "stereo/events/cough", "label": label, "channel": channel}
        for channel, label in ((1, "cough"), (2, "speech"))
    ]
    values["scenes"] = [{"count": 4, "events": ["cough", "speech"]}]
    values["conditions"]["far"] = {"room": {"source": folder / "stereo/rooms", "channel": 2}}
    sources = mixsnr.build(values, tmp_path / "c", jobs=1).sources
    assert sources["source"].is_unique
    for kind in ("event", "room"):
        by_file = sources[sources["kind"] == kind].groupby("path")
        assert set(by_file.size()) == {2} and set(by_file["split"].nunique()) == {1}
    assert len(set(audio_of(tmp_path / "c"))) == 8
    assert cli("rebuild", tmp_path / "c", "-o", tmp_path / "again").status == 0
    assert audio_of(tmp_path / "again") == audio_of(tmp_path / "c")


def test_a_mono_copy_of_the_chosen_channel_counts_as_a_copy(folder):
    values = recipe(folder / "stereo")
    values["events"]["source"] = [
        {"source": folder / "stereo/events", "channel": 2},
        folder / "mono/events",
    ]
    values["scenes"] = [{"count": 8, "events": ["cough"]}]
    with pytest.raises(InputError, match="copies of one clip count once"):
        mixsnr.build(values, dry_run=True, jobs=1)
    values["events"]["source"][0]["channel"] = 1
    assert len(mixsnr.build(values, dry_run=True, jobs=1).events) == 8


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": 0}, "the first channel is 1"),
        ({"channel": 3}, "has 2 channels, so there is no channel 3"),
        ({"channel": 2, "source": "builtin"}, "the built-in sounds are mono"),
    ],
)
def test_a_channel_that_is_not_there_is_refused(folder, tmp_path, keys, message):
    values = recipe(folder / "stereo")
    values["events"] |= keys
    with pytest.raises(InputError, match=message):
        mixsnr.build(values, tmp_path / "c", jobs=1)


def test_import_keeps_the_channel(folder, tmp_path, cli, refused):
    assert cli("import", folder / "stereo/nights", "-o", tmp_path / "a", "--channel", 2).status == 0
    assert cli("import", folder / "mono/nights", "-o", tmp_path / "b").status == 0
    assert audio_of(tmp_path / "a") == audio_of(tmp_path / "b")
    assert {row["channel"] for row in manifest(tmp_path / "a", "sources")} == {"2"}
    command = "import", folder / "mono/nights", "-o", tmp_path / "c", "--channel"
    assert "no channel 2" in refused(*command, 2)
    assert "the first channel is 1" in refused(*command, 0)


def test_detect_hears_the_channel_and_cuts_its_clips_from_it(folder, tmp_path, cli):
    for name, flags in (("stereo", ["--channel", 2]), ("mono", [])):
        file = folder / name / "nights/0.wav"
        result = cli("detect", file, "-d", "energy", "--clips", "-o", tmp_path / name, *flags)
        assert result.out.startswith("0.wav: 1 event ")
    ours, theirs = (
        sorted(
            own for file, own in checksums(tmp_path / name).items() if not file.endswith(".json")
        )
        for name in ("stereo", "mono")
    )
    assert ours == theirs and len(ours) == 3


def test_ravens_selections_lie_in_the_channel(folder, tmp_path):
    file = folder / "stereo/nights/0.wav"
    mixsnr.detect(file, "energy", channel=2, output=tmp_path, to=["raven", "raven-all"])
    tables = [rows(path, "\t") for path in tmp_path.glob("*.selections.txt")]
    assert [row["Channel"] for table in tables for row in table] == ["2", "2"]


def test_detect_in_python_takes_a_channel_of_a_file_or_an_array(folder):
    file = folder / "stereo/nights/0.wav"
    array = sf.read(file)[0]
    for channel, onset_s in ((1, 1.0), (2, 0.5)):
        for audio in (file, array, array.T):
            found = mixsnr.detect(audio, "energy", sample_rate=RATE, channel=channel)
            assert found["onset"].tolist() == pytest.approx([onset_s], abs=0.06)
    for channel, message in ((3, "no channel 3"), (0, "is 1"), ("left", "is 1"), (True, "is 1")):
        with pytest.raises(InputError, match=message):
            mixsnr.detect(array, "energy", sample_rate=RATE, channel=channel)
