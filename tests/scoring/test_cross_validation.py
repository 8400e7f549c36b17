"""Cross-validation of few speakers and few noise files. What a model met is read from its audio."""

import re

import numpy as np
import pytest
from support import RATE, caveats, noise, notes_of, write

import mixsnr

K_FOLD, EACH_GROUP = {"protocol": "k-fold"}, {"protocol": "leave-one-group-out"}
SPEAKERS_HZ = range(2000, 3200, 200)
NOISE_HZ = range(200, 1700, 100)


def tones(*frequencies_hz, each_s):
    time_s = np.arange(round(each_s * RATE)) / RATE
    return np.concatenate([0.1 * np.sin(2 * np.pi * hz * time_s) for hz in frequencies_hz])


def recipe_of(folder, kind, *, files=1, each_s=1.0, **top):
    """Six speakers who each hum one note, and noise files that each hum five notes in turn."""
    for hz in SPEAKERS_HZ:
        for take in range(2):
            hum = tones(hz, each_s=0.3) + noise(0.3, [hz, take], level=1e-4)
            write(folder / f"events/cough/p{hz}/{take}.wav", hum)
            path = write(folder / f"recordings/p{hz}/{take}.wav", np.pad(hum, RATE // 2))
            path.with_suffix(".txt").write_text("0.5\t0.8\tcough\n", encoding="utf-8")
    for index, name in enumerate(["rain", "wind", "street"][:files]):
        notes = NOISE_HZ[5 * index :][:5]
        write(folder / f"noise/{name}/{name}.wav", tones(*notes, each_s=each_s))
    recipe = {"sample_rate": RATE, "snr_db": [0], "backgrounds": {"source": folder / "noise"}}
    if kind == "recordings":
        return recipe | {"recordings": {"source": folder / "recordings"}} | top
    scenes = [{"count": 12, "events": [{"label": "cough", "count": 3}]}]
    return recipe | {"events": {"source": folder / "events", "reuse": True}, "scenes": scenes} | top


def notes_in(audio):
    power = np.abs(np.fft.rfft(audio)) ** 2
    near = np.abs(np.fft.rfftfreq(len(audio), 1 / RATE) - np.c_[[*NOISE_HZ, *SPEAKERS_HZ]]) < 20
    shares = zip([*NOISE_HZ, *SPEAKERS_HZ], near @ power / power.sum(), strict=True)
    return {hz for hz, share in shares if share > 0.01}


def cross_validate(corpus, **options):
    """Return the results, and for each model the notes that it learnt and was then scored on."""
    models = []

    class Spy:
        def fit(self, examples, validation):
            self.to_skip = len(validation)
            models.append([[notes_in(e.audio) for e in (*examples, *validation)], []])

        def detect(self, audio, sample_rate):
            self.to_skip -= 1  # Tuning runs on the validation first.
            if self.to_skip < 0:
                models[-1][1].append(notes_in(audio))
            return mixsnr.Scores(np.abs(audio[::80]), hop_s=80 / sample_rate)

    results = mixsnr.evaluate(corpus, Spy, jobs=1, **options)
    assert not results.table["leaky"].any()
    return results, [[set().union(*side) for side in model] for model in models]


def says_shared(results):
    return sum("share their noise" in text for text in caveats(results))


@pytest.mark.parametrize("kind", ["recordings", "clips"])
@pytest.mark.parametrize(
    ("files", "top", "options"),
    [
        (1, {}, {}),
        (1, {"splits": {"train": 0.7, "test": 0.3}}, {"max_false_alarms": 3600}),
        (2, {}, {"threshold": "tune"}),
        (3, {}, {"folds": 5}),
        (3, {}, {}),
    ],
)
def test_scarce_noise_is_divided_in_time(tmp_path, capsys, kind, files, top, options):
    recipe = recipe_of(tmp_path, kind, files=files, **top)
    results, models = cross_validate(recipe, **K_FOLD, **options)
    assert len(models) == results.info["protocol"]["folds"] == 5
    assert not any(seen & scored for seen, scored in models)
    assert set().union(*(scored for _, scored in models)) >= {*SPEAKERS_HZ, *NOISE_HZ[:4]}
    assert not says_shared(results) and not any("fold" in note for note in notes_of(results))
    assert "as 5 folds, each with its own groups and stretches" in capsys.readouterr().err


def test_each_speaker_of_the_clips_is_left_out_in_turn(tmp_path):
    _, models = cross_validate(recipe_of(tmp_path, "clips", each_s=2), **EACH_GROUP)
    speakers = [[sorted(side & {*SPEAKERS_HZ}) for side in model] for model in models]
    assert sorted(scored for _, scored in speakers) == [[hz] for hz in SPEAKERS_HZ]
    assert all(sorted(seen + scored) == list(SPEAKERS_HZ) for seen, scored in speakers)


def test_three_noise_files_do_not_tie_the_recordings_that_are_left_out(tmp_path):
    recipe = recipe_of(tmp_path, "recordings", files=3, each_s=3)
    recipe["recordings"]["group_by_folder"] = False
    _, models = cross_validate(recipe, **EACH_GROUP)
    assert [len(scored & {*SPEAKERS_HZ}) for _, scored in models] == [1] * 12


def test_folds_that_balance_the_targets_are_not_called_uneven(tmp_path):
    """Six recordings have a cough and two have none, and each kind is dealt on its own."""
    recipe = recipe_of(tmp_path, "recordings")
    recipe["recordings"]["group_by_folder"] = False
    for path in sorted(tmp_path.glob("recordings/*/1.txt")):
        path.write_text("", encoding="utf-8")
    for path in sorted(tmp_path.glob("recordings/*/1.*"))[4:]:
        path.unlink()
    results, _ = cross_validate(recipe, **K_FOLD)
    assert not any("uneven" in note for note in notes_of(results))


def test_few_noise_files_make_a_fold_each_only_on_request_or_once_built(tmp_path, capsys):
    recipe = recipe_of(tmp_path, "recordings", files=3)
    recipe["recordings"]["group_by_folder"] = False
    assert len(cross_validate(recipe, **K_FOLD)[1]) == 5
    planned, models = cross_validate(recipe, **K_FOLD, folds=3)
    assert len(models) == 3 and not any(a & b & {*NOISE_HZ} for a, b in models)
    stored, _ = cross_validate(mixsnr.build(recipe, tmp_path / "built"), **K_FOLD)
    assert planned.table["tp"].tolist() == stored.table["tp"].tolist()
    assert "For 5 folds, use --protocol k-fold --folds 5 on its recipe." in capsys.readouterr().err


@pytest.mark.parametrize("is_built", [True, False])
def test_noise_that_cannot_be_divided_is_shared_with_one_caveat(tmp_path, is_built):
    corpus = recipe_of(tmp_path, "recordings", each_s=0.5)
    corpus = mixsnr.build(corpus, tmp_path / "built") if is_built else corpus
    results, models = cross_validate(corpus, **EACH_GROUP, threshold="tune")
    assert len(models) == len(SPEAKERS_HZ)
    assert all(seen & scored and seen & scored <= {*NOISE_HZ} for seen, scored in models)
    assert says_shared(results) == 1 and results.info["protocol"]["shared_noise"]
    assert not says_shared(mixsnr.evaluate(corpus, "energy", **EACH_GROUP))


def test_shared_noise_excuses_no_speaker(tmp_path):
    built = mixsnr.build(recipe_of(tmp_path, "recordings"), tmp_path / "built")
    trained = mixsnr.train(built, "logmel-gbm[trees=1]", jobs=1)
    results = mixsnr.evaluate(built, trained, **K_FOLD, threshold="tune", jobs=1)
    assert says_shared(results) and results.table["leaky"].all()


def test_clips_repeat_or_loop_rather_than_fail_and_that_is_said(tmp_path, capsys):
    recipe = recipe_of(tmp_path, "clips", each_s=0.5)
    del recipe["events"]["reuse"]
    recipe["scenes"] = [{"count": 4, "events": [{"label": "cough", "count": 3}]}]
    results, models = cross_validate(recipe, **K_FOLD, folds=4)
    assert not any(seen & scored & {*SPEAKERS_HZ} for seen, scored in models)
    assert "repeats its clips if it runs out" in capsys.readouterr().err
    assert any("repeat as little as 0.6 s" in text for text in caveats(results))


def test_a_group_without_the_target_does_not_stop_the_tuning(tmp_path):
    recipe_of(tmp_path, "recordings")
    for labels in tmp_path.glob("recordings/p2[24]00/*.txt"):
        labels.write_text("", encoding="utf-8")
    _, models = cross_validate(tmp_path / "recordings", **EACH_GROUP, threshold="tune")
    assert [scored for _, scored in models] == [{hz} for hz in SPEAKERS_HZ]
    assert not any(seen & scored for seen, scored in models)


def test_what_cannot_be_divided_is_refused_with_the_remedy(tmp_path):
    recipe = recipe_of(tmp_path, "clips")
    own_split = [{"source": tmp_path / "events", "split": "test"}]
    for corpus, options, message in (
        (recipe, K_FOLD | {"folds": 7}, "6 groups, such as speakers, which is too few for 7"),
        (recipe | {"scenes": [{"count": 3, "duration_s": 4}]}, EACH_GROUP, "as many scenes"),
        (recipe | {"events": {"source": own_split, "reuse": True}}, K_FOLD, "split"),
        (mixsnr.build(recipe, tmp_path / "built"), K_FOLD, "the recipe instead"),
    ):
        with pytest.raises(mixsnr.InputError, match=message):
            cross_validate(corpus, **options)


def test_a_data_sets_own_test_split_is_not_dealt_into_the_folds(tmp_path):
    recipe = recipe_of(tmp_path, "clips", splits={"train": 1})
    rows = [
        f"events/cough/p{hz}/{take}.wav,cough,p{hz},{'test' if hz == 3000 else 'train'}\n"
        for hz in SPEAKERS_HZ
        for take in range(2)
    ]
    (tmp_path / "a.csv").write_text("path,label,group,split\n" + "".join(rows), encoding="utf-8")
    recipe["events"]["source"] = tmp_path / "a.csv"
    with pytest.raises(mixsnr.InputError, match="splits of their own"):
        cross_validate(recipe, **K_FOLD)


def test_a_recipes_warnings_are_given_though_it_is_planned_again(tmp_path):
    recipe = recipe_of(tmp_path, "clips")
    write(tmp_path / "events/cough/p2000/long.wav", noise(9, 0))
    recipe["scenes"] = [{"count": 12, "duration_s": 4}]
    with pytest.warns(mixsnr.MixsnrWarning, match="longer than a scene") as given:
        mixsnr.evaluate(recipe, "energy", **K_FOLD, jobs=1)
    assert [own.category for own in given].count(mixsnr.MixsnrWarning) == 1


def test_the_report_plans_the_same_folds(tmp_path):
    recipe = recipe_of(tmp_path, "clips")
    results = mixsnr.evaluate(recipe, "energy", **K_FOLD, output=tmp_path / "results", jobs=1)
    assert results.info["protocol"]["planned_folds"] == 5
    (page,) = mixsnr.write_report(recipe, tmp_path / "results", output=tmp_path / "a.html")
    assert "5-fold cross-validation" in page.read_text(encoding="utf-8")


def test_backgrounds_repeat_when_they_are_too_few_unless_that_is_forbidden(tmp_path):
    recipe = recipe_of(tmp_path, "recordings")
    assert len(mixsnr.build(recipe, dry_run=True).backgrounds) == 12
    recipe["backgrounds"]["reuse"] = False
    with pytest.raises(mixsnr.InputError, match=r"The scenes need 12.*reuse = true"):
        mixsnr.build(recipe, dry_run=True)


EACH_NOISE = {"conditions": {name: {"background": name} for name in ("rain", "wind")}}


@pytest.mark.parametrize("kind", ["recordings", "clips"])
def test_each_scene_under_every_noise(tmp_path, kind):
    recipe = recipe_of(tmp_path, kind, files=2, **EACH_NOISE)
    results, models = cross_validate(recipe, **K_FOLD, threshold="tune")
    assert len(models) == 5 and not says_shared(results)
    assert all(len(scored & {*NOISE_HZ}) == 2 and not seen & scored for seen, scored in models)


def test_a_noise_leaks_only_if_its_condition_was_trained_or_tuned_on(tmp_path):
    recipe = recipe_of(tmp_path, "clips", files=2, **EACH_NOISE)
    recipe["backgrounds"]["disjoint"] = "time"
    recipe["splits"] = {"train": 0.5, "validation": 0.5}
    in_wind = recipe_of(tmp_path, "recordings", files=2)
    in_wind["recordings"] |= {"background": "wind", "group_by_folder": False}

    def leaks(condition):
        options = {"train_on": recipe, "train_condition": condition, "threshold": "tune"}
        return notes_of(mixsnr.evaluate(in_wind, "energy", **options, jobs=1), "leak")

    assert not leaks("rain") and "wind" in leaks("wind")[0]


def test_a_long_tuning_says_how_much_audio_it_draws_before_it_starts(tmp_path, capsys):
    recipe = recipe_of(tmp_path, "clips", files=3, splits={"validation": 0.5, "test": 0.5})
    heard_s, said = [], []

    def detect(audio, sample_rate):
        said.append(capsys.readouterr().err)
        heard_s.append(len(audio) / sample_rate)
        return mixsnr.Scores(np.abs(audio[::800]), hop_s=800 / sample_rate)

    mixsnr.evaluate(recipe, detect, max_false_alarms=600, jobs=1)
    assert "Drawing" not in "".join(said)
    heard_s.clear(), said.clear()
    mixsnr.evaluate(recipe, detect, max_false_alarms=50, jobs=1)
    minutes = float(re.search(r"Drawing ([\d.]+) min", "".join(said[:7]))[1])
    assert sum(heard_s[6:-6]) / 60 == pytest.approx(minutes, abs=0.5)


def test_the_final_model_is_tuned_on_recordings_that_it_did_not_learn_from(tmp_path):
    given = []

    class Spy:
        def fit(self, examples, validation):
            given.extend(
                set().union(*(notes_in(e.audio) for e in own)) for own in (examples, validation)
            )

        def detect(self, audio, sample_rate):
            return mixsnr.Scores(np.abs(audio[::80]), hop_s=80 / sample_rate)

    with pytest.warns(mixsnr.Caveat, match=r"already seen \(.*rain"):
        mixsnr.train(recipe_of(tmp_path, "recordings"), Spy, threshold="tune", jobs=1)
    learnt, tuned = (own & {*SPEAKERS_HZ} for own in given)
    assert tuned and not learnt & tuned and learnt | tuned == {*SPEAKERS_HZ}
