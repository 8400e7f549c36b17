"""Every invariant of the method, over seeded random recipes, measured from the written files."""

import random
import shutil
from collections import Counter, defaultdict

import numpy as np
import pytest
import soundfile as sf
from support import (
    SHARED,
    assert_exact_snrs,
    checksums,
    db,
    dull_noise,
    label_mask,
    manifest,
    measured_snrs,
    needs_shared,
    noise,
    slow_frames,
    slow_majority,
    write,
    write_recipe,
)

import mixsnr
from mixsnr import verify
from mixsnr.synthesis import sources

SPLITS = "splits = { train = 0.5, validation = 0.2, test = 0.3 }"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """Clips of mixed rates, levels, channels and offsets, some padded and some with a pause."""
    folder = tmp_path_factory.mktemp("library")
    rng = random.Random(0)
    lines = ["path,label,group"]
    for index in range(270):
        label, rate = ["cough", "speech", "door"][index % 3], rng.choice([8000, 11025, 16000])
        parts = [dull_noise(rng.uniform(0.05, 0.3), index, rate=rate, level=rng.uniform(0.01, 0.3))]
        parts += [np.zeros(round(rng.choice([0.1, 0.4]) * rate)), parts[0][::-1]] * (index % 5 == 0)
        audio = np.pad(np.concatenate(parts), rng.choice([0, 999])) * 0.9 + rng.choice([0, 0.05])
        write(folder / f"e{index}.flac", np.column_stack([audio] * rng.choice([1, 2])), rate)
        lines.append(f"e{index}.flac,{label},speaker{index // 7}")
    (folder / "events.csv").write_text("\n".join(lines), encoding="utf-8")
    for index in range(40):
        audio = noise(rng.uniform(2, 6), 1000 + index, level=rng.uniform(0.01, 0.2)) + 0.02
        write(folder / f"backgrounds/{['hum', 'rain'][index % 2]}/b{index}.wav", audio)
    return folder


def random_recipe(library, seed):
    rng = random.Random(seed)
    settings = {
        "rate": rng.choice([8000, 11025, 22050, 44100]),
        "gap": sorted(rng.choice([0, 0.1, 0.25, 0.6]) for _ in range(2)),
        "frames": rng.choice([(0.05, 0.025), (0.075, 0.056), (0.02, 0.02)]),
        "target": rng.choice([["cough"], ["cough", "door"]]),
        "level": rng.choice([-26, -20, -6]),
        "reuse": rng.random() < 0.5,
    }
    top = f"""seed = {seed}
sample_rate = {settings["rate"]}
snr_db = {rng.sample([-20, -6, 0, 2.5, 15, 25], 3)}
gap_s = {settings["gap"]}
target = {settings["target"]}
level_dbfs = {settings["level"]}
format = "{rng.choice(["wav", "wav24", "float", "flac"])}"
frames = {{ length_s = {settings["frames"][0]}, hop_s = {settings["frames"][1]} }}
{SPLITS}"""
    reuse = f"reuse = {str(settings['reuse']).lower()}"
    scenes = f"""name = "script"
count = 4
background = ["hum", "rain"]
events = ["speech", {{ label = "cough", count = [1, 3] }}, "door"]
[[scenes]]
name = "drawn"
count = 4
duration_s = [2, 4.5]
draw = {rng.choice(['"*"', "{ cough = 1, speech = 2 }"])}"""
    events = f'source = "events.csv"\n{reuse}'
    return write_recipe(
        library, top=top, events=events, backgrounds=reuse, scenes=scenes, name=f"{seed}.toml"
    ), settings


@pytest.mark.parametrize("seed", range(12))
def test_random_recipes_hold_every_invariant(library, tmp_path, seed):
    recipe, asked = random_recipe(library, seed)
    corpus = mixsnr.build(recipe, tmp_path / "c", stems=True)
    out, rate = corpus.path, asked["rate"]
    assert_exact_snrs(out)
    assert verify(out).problems == []
    mixtures, events, frames = (manifest(out, name) for name in ("mixtures", "events", "frames"))
    assert Counter(row["split"] for row in mixtures) == {"train": 12, "validation": 6, "test": 6}

    for scene in {row["scene"] for row in mixtures}:
        clean, bed = (sf.read(out / f"stems/{scene}_{n}ground.wav")[0] for n in ("fore", "back"))
        versions = [row for row in mixtures if row["scene"] == scene]
        level_db = asked["level"]
        assert db(np.mean(bed**2)) == pytest.approx(level_db, abs=1e-3)
        assert abs(bed.mean()) < 0.05 * bed.std()
        for row in versions:
            audio, file_rate = sf.read(out / row["path"])
            assert (file_rate, len(audio)) == (rate, int(row["samples"]))
            assert np.abs(audio).max() < 0.991
            assert float(row["gain"]) == pytest.approx(10 ** (-float(row["snr_db"]) / 10))
            whole = clean + np.sqrt(float(row["gain"])) * bed
            scale = float(row["scale"])
            assert scale == pytest.approx(min(1, 0.99 / np.abs(whole).max()), rel=1e-4)
            assert np.abs(audio - scale * whole).max() < 2e-5

        own = [event for event in events if event["scene"] == scene]
        placed, end = defaultdict(list), 0
        for event in own:
            placed[event["placement"]].append(event)
            span = slice(int(event["onset_sample"]), int(event["offset_sample"]))
            local_db = db(np.mean(clean[span] ** 2), np.mean(bed[span] ** 2))
            assert float(event["local_snr_offset_db"]) == pytest.approx(local_db, abs=1e-3)
        for spans in placed.values():
            start = int(spans[0]["onset_sample"])
            assert asked["gap"][0] * rate - 1 <= start - end <= asked["gap"][1] * rate + 1
            assert not clean[end:start].any()
            power = np.mean(clean[label_mask(spans, len(clean))] ** 2)
            assert db(power) == pytest.approx(level_db, abs=1e-3)
            end = int(spans[-1]["offset_sample"])
        assert not clean[end:].any()
        if scene.startswith("script"):
            order = " ".join(spans[0]["label"] for spans in placed.values())
            assert order in [f"speech {'cough ' * count}door" for count in (1, 2, 3)]
            assert asked["gap"][0] * rate - 1 <= len(clean) - end <= asked["gap"][1] * rate + 1
        else:
            assert 2 * rate <= len(clean) <= 4.5 * rate

        edges = slow_frames(len(clean), rate, *asked["frames"])
        rows = [frame for frame in frames if frame["scene"] == scene]
        assert [
            tuple(round(float(f[k]) * rate) for k in ("onset_s", "offset_s")) for f in rows
        ] == edges
        expected = slow_majority(label_mask(own, len(clean), asked["target"]), edges)
        assert [frame["target"] == "1" for frame in rows] == expected
        assert next(e for e in corpus if e.scene == scene).targets.tolist() == expected
        for label in ("cough", "speech", "door"):
            expected = slow_majority(label_mask(own, len(clean), [label]), edges)
            assert [frame["label"] == label for frame in rows] == expected

    split_of = {row["scene"]: row["split"] for row in mixtures}
    uses = {(e["scene"], e["placement"]): e for e in events}
    uses = [*uses.values(), *manifest(out, "backgrounds")]
    homes = {(use["group"], split_of[use["scene"]]) for use in uses}
    assert len(homes) == len({group for group, _ in homes})
    if not asked["reuse"]:
        assert max(Counter(use["source"] for use in uses).values()) == 1
    assert corpus.frames["target"].tolist() == [int(frame["target"]) for frame in frames]
    assert corpus.frames["label"].tolist() == [frame["label"] for frame in frames]


@pytest.fixture
def set_cache_bytes(monkeypatch):
    """Start an empty cache of audio with another budget, for one test."""

    def set_bytes(budget):
        monkeypatch.setattr(sources, "_CACHE_BYTES", budget)
        sources.clear_audio_cache()

    yield set_bytes
    sources.clear_audio_cache()


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_bytes_do_not_depend_on_jobs_cache_row_order_or_location(
    library, tmp_path, set_cache_bytes, seed
):
    recipe, _ = random_recipe(library, seed)
    for name in ("a", "b"):
        shutil.copytree(library, tmp_path / name)
    header, *lines = (library / "events.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "b/events.csv").write_text("\n".join([header, *lines[::-1]]), encoding="utf-8")
    mixsnr.build(tmp_path / "a" / recipe.name, tmp_path / "a/out", jobs=1, stems=True)
    set_cache_bytes(30_000)  # Most clips are now decoded again.
    mixsnr.build(tmp_path / "b" / recipe.name, tmp_path / "b/out", jobs=5, stems=True)
    assert checksums(tmp_path / "a/out") == checksums(tmp_path / "b/out")
    # Rebuilding does not plan, so it finds no clip in the cache and decodes each as it renders.
    mixsnr.rebuild(tmp_path / "a/out", tmp_path / "a/again", jobs=1)
    assert checksums(tmp_path / "a/again/audio") == checksums(tmp_path / "a/out/audio")


def test_workers_read_their_parents_audio_and_divide_one_more_budget(monkeypatch, set_cache_bytes):
    """No public result shows what is kept, so this counts the loads of arrays of 0.1 budgets."""
    set_cache_bytes(1_000_000)

    def loads(keys):
        loaded = []
        for key in keys:
            sources.cached_audio(key, lambda key=key: loaded.append(key) or np.zeros(12_000))
        return "".join(loaded)

    assert loads("abcdefghij" * 2) == "abcdefghij"
    assert loads("ka") == "ka"
    monkeypatch.setattr(sources, "worker_count", lambda: 4)
    assert loads("xyxyzxkacd") == "xyzx"


def test_adding_an_snr_moves_nothing_and_another_seed_does(clips):
    def layout(name, top):
        corpus = mixsnr.build(write_recipe(clips, top=top), clips / name)
        return corpus.events[
            ["source", "onset_sample"]
        ].values.tolist(), corpus.backgrounds.values.tolist()

    first = layout("a", "snr_db = [0]")
    assert layout("b", f"snr_db = {list(range(-30, -5))}") == first
    assert layout("c", "snr_db = [0]\nseed = 1") != first
    assert verify(clips / "b").measured == 50


def test_with_reuse_every_clip_is_used_before_any_repeats(clips):
    scenes = 'count = 10\nevents = [{ label = "cough", count = 2 }]'
    recipe = write_recipe(clips, events="reuse = true", backgrounds="reuse = true", scenes=scenes)
    corpus = mixsnr.build(recipe, clips / "c")
    used = corpus.events["source"].tolist()
    assert len(set(used[:8])) == len(set(used[8:16])) == 8
    assert corpus.backgrounds["source"][:8].nunique() == 8


def test_drawn_labels_follow_their_weights(clips):
    scenes = "duration_s = 400\ndraw = { cough = 1, speech = 3 }"
    recipe = write_recipe(clips, top="snr_db = 0", events="reuse = true", scenes=scenes)
    corpus = mixsnr.build(recipe, clips / "c")
    assert corpus[0].samples == 400 * 8000
    assert (corpus.events["label"] == "cough").mean() == pytest.approx(0.25, abs=0.06)
    assert corpus.events["offset_s"].max() > 398.5


def test_the_amplitude_domain_doubles_the_snr_and_says_so(clips):
    recipe = write_recipe(clips, top='gain_domain = "amplitude"')
    with pytest.warns(mixsnr.MixsnrWarning, match="doubles"):
        corpus = mixsnr.build(recipe, clips / "c", stems=True)
    assert [snr for _, snr in measured_snrs(corpus.path)] == pytest.approx([-12, 30] * 2, abs=0.01)
    assert corpus.mixtures["measured_snr_db"].tolist() == pytest.approx([-12, 30] * 2, abs=0.01)
    assert verify(corpus.path).problems == []


def test_an_infinite_snr_is_the_foreground_alone(clips):
    corpus = mixsnr.build(write_recipe(clips, top="snr_db = [0, inf]"), clips / "c")
    clean = mixsnr.open_corpus(corpus.path)[1]
    assert clean.snr_db == np.inf
    assert not clean.audio[: round(clean.events[0].onset_s * 8000)].any()
    assert verify(corpus.path).problems == []


@needs_shared
def test_the_real_benchmark_is_exact(tmp_path):
    corpus = mixsnr.build(SHARED / "recipes/real-benchmark.toml", tmp_path / "c", stems=True)
    assert len(corpus) == 240
    assert_exact_snrs(corpus.path)
    backgrounds = corpus.sources[corpus.sources["kind"] == "background"]
    assert Counter(backgrounds["split"]) == {"train": 7, "validation": 1, "test": 3}
    shutil.rmtree(corpus.path)
