"""Which parts of a clip get its label, and the rate and frames that the target needs."""

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from support import RATE, SHARED, label_mask, manifest, needs_shared, noise, tone, write

import mixsnr


def build(folder, clips, *, rate=RATE, **keys):
    for number, clip in enumerate(clips):
        write(folder / f"clips/call/{number}.wav", clip, rate, subtype="FLOAT")
    return mixsnr.build(recipe(folder, len(clips), **keys), folder / "c", jobs=1)


def recipe(folder, count, **keys):
    scenes = [{"count": count, "events": ["call"]}]
    events = {"source": folder / "clips"}
    return {"target": "call", "snr_db": np.inf, "events": events, "scenes": scenes, **keys}


def labelled_s(folder, clip):
    events = build(folder, [clip], sample_rate=RATE).events
    return events[["source_onset_sample", "source_offset_sample"]].to_numpy() / RATE


def over_noise(duration_s, floor, *sounds):
    audio = noise(duration_s, 0, level=floor)
    for onset_s, sound in sounds:
        audio[round(onset_s * RATE) :][: len(sound)] += sound
    return audio


@pytest.mark.parametrize(
    "other",
    [noise(0.02, 1, level=0.3), noise(0.3, 1, level=0.01)],
    ids=["a loud click", "a faint breath"],
)
def test_a_word_is_one_event_whatever_surrounds_it(tmp_path, other):
    clip = over_noise(3, 1e-4, (0.3, other), (1.2, tone(0.6, 400)), (2.4, other))
    np.testing.assert_allclose(labelled_s(tmp_path, clip), [[1.2, 1.8]], atol=0.011)


@pytest.mark.parametrize("length_s", [0.01, 0.5])
def test_pauses_with_room_noise_are_not_labelled(tmp_path, length_s):
    onsets_s = [0.7, 2, 3.5]
    clip = over_noise(5, 0.012, *((onset_s, tone(length_s, 400)) for onset_s in onsets_s))
    expected = [[onset_s, onset_s + length_s] for onset_s in onsets_s]
    np.testing.assert_allclose(labelled_s(tmp_path, clip), expected, atol=0.011)


def test_a_short_quiet_reply_beside_a_long_turn_keeps_its_label(tmp_path):
    clip = over_noise(13, 1e-4, (0.5, tone(10, 400)), (11.5, tone(0.3, 400, level=0.12)))
    np.testing.assert_allclose(labelled_s(tmp_path, clip), [[0.5, 10.5], [11.5, 11.8]], atol=0.011)


@pytest.mark.parametrize(
    "clip",
    [noise(0.5, 0, level=0.3) * np.geomspace(1, 0.02, RATE // 2), noise(4, 0)],
    ids=["dying away", "steady"],
)
def test_a_clip_with_no_pause_is_labelled_whole(tmp_path, clip):
    np.testing.assert_allclose(labelled_s(tmp_path, clip), [[0, len(clip) / RATE]], atol=0.001)


def real_events(folder, source, label, count, **keys):
    keys = {"source": source, "label": label, "pattern": "*", **keys}
    own = {"target": label, "sample_rate": 16000, "events": keys}
    scenes = [{"count": count, "events": [label]}]
    return mixsnr.build(recipe(folder, count, **own) | {"scenes": scenes}, folder / "c")


@needs_shared
def test_real_recordings_of_one_word_give_one_event(tmp_path):
    corpus = real_events(tmp_path, SHARED / "other-sounds/wake-words/alexa", "alexa", 200)
    assert (corpus.events.groupby("source").size() == 1).mean() >= 0.93


@needs_shared
def test_real_speech_is_labelled_much_as_its_data_set_has_it(tmp_path):
    folder = SHARED / "other-sounds/speech"
    for path in folder.glob("*.wav"):
        write(tmp_path / "clips" / path.name, *sf.read(path))
    ours, theirs = [], []
    events = real_events(tmp_path, tmp_path / "clips", "speech", 10).events
    for name, own in events.groupby("source"):
        ours.append(np.zeros(3000, bool))
        for onset, offset in own[["source_onset_sample", "source_offset_sample"]].to_numpy():
            ours[-1][onset // 160 : offset // 160] = True
        theirs.append(np.zeros(3000, bool))
        turns = pd.read_csv((folder / name).with_suffix(".rttm"), sep=" ", header=None)
        for onset_s, duration_s in turns[[3, 4]].to_numpy():
            theirs[-1][round(100 * onset_s) : round(100 * (onset_s + duration_s))] = True
    assert np.corrcoef(np.concatenate(ours), np.concatenate(theirs))[0, 1] >= 0.45


def bat_call(seed):
    return tone(0.1, 40000 + 500 * seed, rate=192000) + noise(0.1, seed, rate=192000, level=0.003)


def test_a_call_above_the_usual_rate_gets_a_rate_that_keeps_it(tmp_path):
    with pytest.warns(mixsnr.MixsnrWarning, match="the sample rate is 192000 Hz"):
        example = build(tmp_path, [bat_call(0)], rate=192000)[0]
    for one in (example, mixsnr.stream(recipe(tmp_path, 1), "test")[0]):
        strongest_hz = abs(np.fft.rfft(one.audio)).argmax() * one.sample_rate / one.samples
        assert strongest_hz == pytest.approx(40000, abs=20)


def test_a_named_rate_that_would_lose_the_call_is_refused(tmp_path):
    with pytest.raises(
        mixsnr.InputError, match=r"0\.wav: 100% of the target's power lies above 24"
    ):
        build(tmp_path, [bat_call(0)], rate=192000, sample_rate=48000)
    assert build(tmp_path, [bat_call(0)], rate=192000, sample_rate=96000)[0].sample_rate == 96000


def test_a_recording_is_judged_by_its_targets_and_not_by_its_noise(tmp_path):
    audio = tone(2, 100, rate=192000, level=0.1)
    audio[96000:115200] += bat_call(0)
    write(tmp_path / "rec/a.wav", audio, 192000).with_suffix(".txt").write_text("0.5\t0.6\tbat\n")
    keys = {"snr_db": np.inf, "recordings": {"source": tmp_path / "rec"}, "sample_rate": 48000}
    with pytest.raises(mixsnr.InputError, match=r"a\.wav: 90% of the target's power"):
        mixsnr.build(keys, tmp_path / "c")


def test_short_calls_get_frames_that_they_fill(tmp_path):
    with pytest.warns(mixsnr.MixsnrWarning, match="the frames last 20 ms and begin every 10 ms"):
        corpus = build(tmp_path, [tone(0.024, 900 + 50 * n) for n in range(3)], sample_rate=RATE)
    for example in corpus:
        events = [row for row in manifest(corpus.path, "events") if row["scene"] == example.scene]
        mask = label_mask(events, example.samples)
        expected = [mask[k : k + 160].sum() > 80 for k in range(0, example.samples - 159, 80)]
        assert example.targets.tolist() == expected and any(expected)
    assert mixsnr.stream(recipe(tmp_path, 3, sample_rate=RATE), "test")[0].targets.any()


def test_named_frames_that_the_calls_cannot_fill_are_refused(tmp_path):
    with pytest.raises(
        mixsnr.InputError, match=r"1 of 1 target event cannot fill.*frames\.length_s"
    ):
        build(tmp_path, [tone(0.02, 900)], frames={"length_s": 0.05})
