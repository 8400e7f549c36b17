"""Clips as users have them."""

import json

import numpy as np
import pytest
import soundfile as sf
import soxr
from support import (
    assert_exact_snrs,
    checksums,
    db,
    dull_noise,
    manifest,
    noise,
    tone,
    write,
    write_recipe,
)

import mixsnr

ONE_COUGH = 'name = "s"\nevents = ["cough"]'


def build_one(folder, event, background=None, *, rate=8000, scenes=ONE_COUGH, **recipe):
    write(folder / "events/cough/a.wav", event, rate, subtype="FLOAT")
    write(
        folder / "backgrounds/hum/b.wav",
        noise(4, 9) if background is None else background,
        subtype="FLOAT",
    )
    return mixsnr.build(write_recipe(folder, scenes=scenes, **recipe), folder / "c", stems=True)


def stem(corpus, name):
    return sf.read(corpus.path / f"stems/s_{name}.wav")[0]


@pytest.mark.parametrize(
    "burst", [dull_noise(0.5, 0, rate=44100) + 0.02, tone(0.5, 440, rate=44100)]
)
def test_padding_changes_neither_label_nor_level(tmp_path, burst):
    bare = build_one(tmp_path / "a", burst, rate=44100)
    padded = build_one(tmp_path / "b", np.pad(burst, (77_777, 120_673)), rate=44100)
    assert checksums(bare.path / "audio") == checksums(padded.path / "audio")
    ((onset_s, offset_s, _),) = padded[0].events
    assert offset_s - onset_s == pytest.approx(0.5, abs=0.001)


def test_a_noise_floor_is_trimmed_and_cut_edges_fade(tmp_path):
    clip = np.pad(np.sign(tone(0.5, 333)) * 0.3, 8000) + noise(2.5, 1, level=1e-3)
    corpus = build_one(tmp_path, clip)
    (event,) = corpus.events.itertuples()
    assert event.offset_s - event.onset_s == pytest.approx(0.5, abs=0.021)
    audio = np.abs(stem(corpus, "foreground"))
    assert max(audio[event.onset_sample], audio[event.offset_sample - 1]) < 0.1 * audio.max()


@pytest.mark.parametrize(
    ("pause_s", "events", "lengths_s"),
    [
        (0.2, "", [0.8]),
        (0.4, "", [0.3, 0.3]),
        (0.4, "max_pause_s = 0.5", [1.0]),
        (0.4, "trim_db = false", [1.2]),
    ],
)
def test_long_pauses_stay_in_the_audio_but_not_in_the_labels(tmp_path, pause_s, events, lengths_s):
    clip = np.concatenate(
        [noise(0.3, 0) + 0.1, np.zeros(round(pause_s * 8000)), noise(0.3, 1), np.zeros(1600)]
    )
    corpus = build_one(tmp_path, clip, events=events)
    assert (corpus.events["offset_s"] - corpus.events["onset_s"]).tolist() == pytest.approx(
        lengths_s, abs=0.011
    )
    assert set(corpus.events["placement"]) == {0}
    assert_exact_snrs(corpus.path)


@pytest.mark.parametrize("length_s", [0.005, 0.05, 0.3])
def test_short_events_get_the_exact_snr(tmp_path, length_s):
    corpus = build_one(tmp_path, np.pad(noise(length_s, 0), 999))
    assert corpus[0].events[0].offset_s - corpus[0].events[0].onset_s == pytest.approx(
        length_s, abs=2e-4
    )
    assert_exact_snrs(corpus.path)


def test_a_spike_lowers_the_scale_and_leaves_the_snr(tmp_path):
    background = noise(0.5, 1, level=0.001)
    background[2000] = 0.9
    corpus = build_one(tmp_path, noise(0.5, 0), background)
    assert corpus.mixtures["scale"][0] < 0.5
    assert np.abs(corpus[0].audio).max() == pytest.approx(0.99, abs=1e-3)
    assert_exact_snrs(corpus.path)


def test_too_shallow_a_format_is_reported_and_a_deeper_one_cures_it(tmp_path):
    with pytest.warns(mixsnr.MixsnrWarning, match="wav24"):
        shallow = build_one(tmp_path / "a", noise(0.5, 0), top="snr_db = [70]")
    assert shallow.mixtures["measured_snr_db"][0] < 69.5
    assert_exact_snrs(
        build_one(tmp_path / "b", noise(0.5, 0), top='snr_db = [70]\nformat = "wav24"').path
    )


def test_a_short_background_loops_without_a_click_or_a_silent_tail(tmp_path):
    corpus = build_one(
        tmp_path,
        noise(0.3, 0),
        tone(3, 50.25),
        events="reuse = true",
        scenes='name = "s"\nduration_s = 10',
    )
    bed = stem(corpus, "background")
    assert corpus.backgrounds["looped"].tolist() == [1]
    assert np.abs(np.diff(bed)).max() < 1.6 * 2 * np.pi * 50.25 / 8000 * np.sqrt(2) * bed.std()
    assert bed.reshape(20, -1).std(axis=1).min() > 0.7 * bed.std()


@pytest.mark.parametrize("seed", range(4))
def test_a_backgrounds_silence_never_reaches_a_scene(tmp_path, seed):
    background = np.concatenate([noise(2, 1), np.zeros(40000), noise(5, 2), np.zeros(16000)]) + 0.01
    scenes = f'name = "s"\nduration_s = {3 + 2 * seed}'
    with pytest.warns(mixsnr.MixsnrWarning, match=r"silent stretches.*b\.wav"):
        corpus = build_one(
            tmp_path,
            noise(0.3, 0),
            background,
            top=f"seed = {seed}",
            events="reuse = true",
            scenes=scenes,
        )
    bed = stem(corpus, "background")
    assert bed.reshape(-1, 400).std(axis=1).min() > 0.5 * bed.std()


def test_layers_have_equal_power(clips):
    write(clips / "backgrounds/low/a.wav", tone(9, 200, level=0.9))
    write(clips / "backgrounds/high/a.wav", tone(9, 2000, level=0.003))
    scenes = 'name = "s"\nbackground = ["low", "high"]\nevents = ["cough"]'
    bed = stem(
        mixsnr.build(write_recipe(clips, scenes=scenes), clips / "c", stems=True), "background"
    )
    power = np.abs(np.fft.rfft(bed)) ** 2
    assert db(power[: len(power) // 4].sum(), power[len(power) // 4 :].sum()) == pytest.approx(
        0, abs=0.05
    )


@pytest.mark.parametrize("rate", [8000, 11025])
def test_a_long_background_read_in_pages_equals_one_resampled_whole(tmp_path, rate):
    source = noise(2**23 / rate + 10, rate).astype(np.float32) + 0.03
    scenes = 'name = "s"\nduration_s = 70'
    corpus = build_one(
        tmp_path,
        noise(0.3, 0),
        source,
        top=f"sample_rate = {rate}",
        events="reuse = true",
        scenes=scenes,
    )
    start = corpus.backgrounds["start_sample"][0]
    expected = soxr.resample(source - source.mean(), 8000, rate)[start : start + 70 * rate]
    bed = stem(corpus, "background")
    assert np.abs(bed / bed.std() - expected / expected.std()).max() < 1e-3


def spoil(clips):
    (clips / "events/cough/corrupt.wav").write_bytes(b"RIFF and then nothing of use")
    (clips / "events/cough/empty.wav").write_bytes(b"")
    write(clips / "events/cough/silent.wav", np.zeros(4000))
    write(clips / "events/cough/offset.wav", np.full(4000, 0.2))
    write(
        clips / "events/cough/dither.wav",
        np.random.default_rng(0).integers(-1, 2, 4000).astype("int16"),
    )
    write(clips / "events/speech/nan.wav", np.append(noise(0.2, 0), np.nan), subtype="FLOAT")
    cut = write(clips / "events/speech/cut.wav", noise(3, 0), format="FLAC")
    cut.write_bytes(cut.read_bytes()[:-3000])
    write(clips / "backgrounds/hum/blip.wav", np.pad(noise(0.1, 0), 40000))
    return ["corrupt", "empty", "silent", "offset", "dither", "nan", "cut", "blip"]


def test_all_bad_clips_are_listed_in_one_run(clips, refused):
    names = spoil(clips)
    message = refused("build", write_recipe(clips), "-o", clips / "c")
    assert all(f"{name}.wav: " in message for name in names)
    assert "--skip-bad" in message
    assert not list(clips.glob("*c")) and not list(clips.glob(".c*"))


def test_litter_and_skipped_clips_leave_the_corpus_as_from_clean_folders(clips, cli):
    recipe = write_recipe(clips)
    mixsnr.build(recipe, clips / "clean")
    names = spoil(clips)
    for litter in (
        ".DS_Store",
        "cough/._c0.wav",
        "cough/Thumbs.db",
        "README.txt",
        "cough/README.md",
    ):
        (clips / "events" / litter).write_bytes(b"\0\1 litter")
    assert cli("build", recipe, "-o", clips / "c", "--skip-bad").status == 0
    assert checksums(clips / "c/audio") == checksums(clips / "clean/audio")
    skipped = json.loads((clips / "c/corpus.json").read_text(encoding="utf-8"))["skipped"]
    assert sorted(entry["source"].split("/")[1] for entry in skipped) == sorted(
        f"{n}.wav" for n in names
    )


def test_nested_folders_odd_names_and_a_second_spelling_make_one_class(clips):
    write(clips / "events/cough/deep er/咳 é.WAV", noise(0.2, 50))
    (clips / "events/cough").rename(clips / "events/Cough")
    scenes = 'events = [{ label = "cough", count = 9 }]'
    with pytest.warns(mixsnr.MixsnrWarning, match="'Cough' as 'cough'"):
        corpus = mixsnr.build(write_recipe(clips, scenes=scenes), clips / "c")
    assert set(corpus.events["label"]) == {"cough"}
    assert "Cough/deep er/咳 é.WAV" in [row["path"] for row in manifest(corpus.path, "sources")]


@pytest.mark.parametrize(("stored_rate", "warning"), [(8000, "origin"), (32000, "bandwidth")])
def test_targets_of_another_bandwidth_draw_one_warning(tmp_path, cli, stored_rate, warning):
    for index in range(4):
        narrow = soxr.resample(noise(0.3, index), 8000, stored_rate)
        write(tmp_path / f"events/cough/{index}.wav", noise(0.3, index, rate=32000), 32000)
        write(tmp_path / f"events/speech/{index}.wav", narrow, stored_rate)
        write(tmp_path / f"backgrounds/hum/{index}.wav", noise(2, index))
    said = cli("build", write_recipe(tmp_path, top="sample_rate = 32000"), "--dry-run").err
    assert said.count("Caveat:") == 1 and warning in said
    assert "bandwidth" not in cli("build", write_recipe(tmp_path), "--dry-run").err
