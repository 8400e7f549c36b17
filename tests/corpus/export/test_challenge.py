import re
import shlex
import shutil
from types import SimpleNamespace

import pytest
from support import SECRET_SEED, checksums, counts, make_clips, manifest, rows, write_recipe

import mixsnr

SEED = SECRET_SEED
TOP = f"seed = {SEED}\nsplits = {{ train = 0.4, validation = 0.2, test = 0.4 }}"
SCENES = 'name = "ward"\ncount = 5\nevents = ["cough", "speech"]\nshuffle = true'


def recipe_in(folder, top=TOP):
    return write_recipe(make_clips(folder), top=top, scenes=SCENES)


@pytest.fixture(scope="module")
def author(tmp_path_factory, run_cli):
    folder = tmp_path_factory.mktemp("author")
    corpus = mixsnr.build(recipe_in(folder), folder / "corpus", stems=True)
    run_cli("export", corpus.path, "--to", "challenge", "-o", folder / "out")
    key = {row["file"]: row["mixture"] for row in rows(folder / "out/key.csv")}
    scoring = ["eval", corpus.path, "--key", folder / "out/key.csv", "--predictions"]
    return SimpleNamespace(corpus=corpus, out=folder / "out", key=key, scoring=scoring)


def test_an_author_and_a_second_party_from_export_to_ranking(tmp_path, cli, monkeypatch):
    (home := tmp_path / "author").mkdir()
    monkeypatch.chdir(home)
    cli(
        "build",
        recipe_in(home, TOP + '\nabout = { name = "Ward", version = "1.0" }'),
        "-o",
        "corpus",
    )
    assert "Keep out/key.csv" in cli("export", "corpus", "--to", "challenge", "-o", "out").out
    cli(
        "eval",
        "corpus",
        "-d",
        "energy",
        "--key",
        "out/key.csv",
        "--name",
        "Baseline",
        "-o",
        "baseline",
    )

    monkeypatch.chdir(shutil.copytree(home / "out/public", tmp_path / "far/away/public"))
    home = home.rename(tmp_path / "hidden")
    with open("README.md", encoding="utf-8") as page:
        commands = re.findall(r"^    mixsnr (.*)", page.read(), re.M)
    assert [command.split()[0] for command in commands] == ["train", "detect", "eval"]
    for command in commands:
        done = cli(*shlex.split(command.replace("logmel-gbm", "logmel-gbm[trees=20]")))
        assert done.status == 0 and "LEAKY" not in done.out, done.err
    assert cli("verify", ".").status == 0
    shutil.copytree("submission", home / "submission")
    shutil.copy("model.npz", home)

    monkeypatch.chdir(home)
    words = ["--predictions", "submission", "--key", "out/key.csv", "--name", "Team", "-o", "team"]
    assert cli("eval", "corpus", *words).status == 0
    joint = mixsnr.evaluate(
        "corpus", "energy", predictions="submission", key="out/key.csv", name=["Baseline", "Team"]
    )
    assert not mixsnr.evaluate("corpus", "model.npz", key="out/key.csv").pooled["leaky"].any()
    shutil.rmtree("corpus")
    done = cli("compare", "baseline", "team", "-o", "all")
    first, second = joint.pooled.sort_values("mcc", ascending=False)["detector"]
    assert (
        re.search(rf"1\. {first} .*\n2\. {second} .*\]\n", done.out) and "from Ward 1.0" in done.out
    )
    compared = mixsnr.open_results("all")
    assert counts(compared) == counts(joint)
    for column in ("mcc_diff", "mcc_diff_low", "only_a_right"):
        assert compared.comparison[column].tolist() == joint.comparison[column].tolist()


def test_the_public_folder_gives_nothing_of_the_test_away(author):
    public, mixtures = author.out / "public", manifest(author.corpus.path, "mixtures")
    test = {row["mixture"]: row for row in mixtures if row["split"] == "test"}
    audio = checksums(public / "test")
    del audio[".mixsnr-frames.json"]
    assert audio == {file: test[m]["sha256"] for file, m in author.key.items()}
    assert list(author.key) == sorted(author.key) and list(author.key.values()) != list(test)
    assert {(public / "test" / file).stat().st_mtime for file in author.key} == {946_728_000}
    sources = [row for row in manifest(author.corpus.path, "sources") if row["split"] == "test"]
    secrets = {str(SEED), author.corpus.fingerprint, "stems/", str(author.corpus.path.parent)}
    secrets.add(author.corpus.description.grouping)  # It may name groups.
    secrets |= {row[column] for row in test.values() for column in ("scene", "sha256")}
    secrets |= {row[column] for row in sources for column in ("source", "sha256")}
    for path in (path for path in public.rglob("*") if path.is_file()):
        text = str(path.relative_to(public)) + path.read_bytes().decode("latin-1")
        assert not [secret for secret in secrets if secret in text], path


def test_the_labelled_splits_are_whole(author, refused):
    public = mixsnr.open_corpus(author.out / "public")
    kept = [example for example in author.corpus if example.split != "test"]
    assert [(e.mixture, e.events, e.audio.tobytes()) for e in public] == [
        (e.mixture, e.events, e.audio.tobytes()) for e in kept
    ]
    table = rows(author.out / "public/train/labels.tsv", "\t")
    assert [(r["filename"], float(r["onset"]), r["event_label"]) for r in table] == [
        (f"{e.mixture}.wav", round(event.onset_s, 6), event.label)
        for e in kept
        if e.split == "train"
        for event in e.events
    ]
    assert "how to score yourself" in refused("eval", public.path, "-d", "energy")
    with pytest.raises(mixsnr.InputError, match="a challenge comes without its clips"):
        mixsnr.stream(public)


def test_no_file_of_the_export_holds_the_seed(author):
    seed = str(author.corpus.description.recipe["seed"]).encode()
    files = [path for path in author.out.rglob("*") if path.is_file()]
    assert author.out / "README.md" in files
    assert [path for path in files if seed in path.read_bytes()] == []


def test_the_key_can_be_made_again_and_fits_no_other_corpus(author, tmp_path, cli, refused):
    for seed, name in ((SEED, "same"), (SEED + 1, "other")):
        mixsnr.build(recipe_in(tmp_path), tmp_path / name, seed=seed)
        cli("export", tmp_path / name, "--to", "challenge", "-o", tmp_path / f"{name}-out")
    assert rows(tmp_path / "same-out/key.csv") == rows(author.out / "key.csv")
    empty = author.out / "public/empty_submission.csv"
    scoring = ["eval", author.corpus.path, "--predictions", empty, "--key"]
    assert "another corpus's" in refused(*scoring, tmp_path / "other-out/key.csv")
    lines = [
        f"{file},{m}" for file, m in zip(author.key, reversed(author.key.values()), strict=True)
    ]
    (tmp_path / "key.csv").write_text("\n".join(["file,mixture", *lines]))
    assert "has been changed" in refused(*scoring, tmp_path / "key.csv")
    (tmp_path / "key.csv").write_text((author.out / "key.csv").read_text().rsplit("x", 1)[0])
    assert "has no row for" in refused(*scoring, tmp_path / "key.csv")
    assert "add --key" in refused(*scoring[:-1])
    assert " 0 detections" in cli(*author.scoring, empty, "-v").out


def submit(folder, form, events):
    if form == "table":
        lines = [f"test/{name},{cells}" for name, own in events.items() for cells in own or [",,"]]
        (folder / "s.csv").write_text("\n".join(["filename,onset,offset,event_label", *lines]))
        return folder / "s.csv"
    shutil.rmtree(folder / "s", ignore_errors=True)
    (folder / "s").mkdir()
    for name, own in events.items():
        (folder / "s" / name.replace(".wav", ".csv")).write_text("\n".join(own))
    return folder / "s"


@pytest.mark.parametrize("form", ["table", "folder"])
def test_a_submission_must_have_each_file_and_no_other(author, tmp_path, cli, refused, form):
    examples = {example.mixture: example for example in author.corpus}
    truth = {
        file: ["{},{},{}".format(*event) for event in examples[mixture].target_events]
        for file, mixture in author.key.items()
    }
    assert "all  1.000" in cli(*author.scoring, submit(tmp_path, form, truth)).out
    first, *rest = truth
    said = refused(*author.scoring, submit(tmp_path, form, {name: truth[name] for name in rest}))
    assert f"missing files: {first[:-4]}\n" in said and "ward" not in said
    for stray in ("x1.wav", f"{author.key[first]}.wav"):
        said = refused(*author.scoring, submit(tmp_path, form, truth | {stray: ["0,1,cough"]}))
        assert f"unknown files: {'test/' if form == 'table' else ''}{stray[:-4]}" in said


def test_the_counts_of_detect_vouch_for_files_without_detections(author, tmp_path, cli, refused):
    cli(
        "detect", author.out / "public/test", "-d", "energy", "--threshold", 2, "-o", tmp_path / "s"
    )
    assert rows(tmp_path / "s/events.csv") == []
    for given in ("s", "s/events.csv"):
        assert " 0 detections" in cli(*author.scoring, tmp_path / given, "-v").out
    (tmp_path / "s/detections.json").unlink()
    assert " 0 detections" in cli(*author.scoring, tmp_path / "s/events.csv", "-v").out
    (tmp_path / "s/counts.csv").unlink()
    assert "counts.csv" in refused(*author.scoring, tmp_path / "s/events.csv")


def test_recordings_make_a_challenge_with_nothing_to_train_on(recorded_corpus, tmp_path, cli):
    done = cli("export", recorded_corpus.path, "--to", "challenge", "-o", tmp_path)
    assert "licence is missing" in done.err
    assert {path.name for path in (tmp_path / "public").iterdir()} == {
        "README.md",
        "empty_submission.csv",
        "test",
    }
    cli(
        "detect",
        tmp_path / "public/test",
        "-d",
        "energy",
        "--target",
        "cough",
        "-o",
        tmp_path / "s",
    )
    keyed = mixsnr.evaluate(recorded_corpus, predictions=tmp_path / "s", key=tmp_path / "key.csv")
    assert counts(keyed) == counts(mixsnr.evaluate(recorded_corpus, "energy"))


def test_other_splits_are_named_and_a_test_is_needed(tmp_path, cli, refused):
    for name, splits in (("a", "test = 0.6, extra = 0.4"), ("b", "train = 1")):
        mixsnr.build(recipe_in(tmp_path, f"splits = {{ {splits} }}"), tmp_path / name, seed=SEED)
    assert (
        "Left out: extra"
        in cli("export", tmp_path / "a", "--to", "challenge", "-o", tmp_path / "x").err
    )
    assert "no test split" in refused(
        "export", tmp_path / "b", "--to", "challenge", "-o", tmp_path / "y"
    )


@pytest.mark.parametrize("seed", [0, 42, 20261231235959, 10**18, 1234567890123456789])
def test_a_seed_that_could_be_guessed_is_refused_and_the_offered_one_is_not(
    tmp_path, cli, refused, seed
):
    mixsnr.build(recipe_in(tmp_path), tmp_path / "c", seed=seed)
    export = ["export", tmp_path / "c", "--to", "challenge", "-o", tmp_path / "out"]
    first, second = (re.search(r"--seed (\d+)", refused(*export))[1] for _ in range(2))
    assert first != second and not (tmp_path / "out").exists()
    mixsnr.build(recipe_in(tmp_path, TOP.replace(str(SEED), first)), tmp_path / "c", force=True)
    assert cli(*export).status == 0


def test_without_validation_the_page_offers_a_score_that_does_not_leak(tmp_path, cli, monkeypatch):
    recipe = recipe_in(tmp_path, f"seed = {SEED}\nsplits = {{ train = 0.6, test = 0.4 }}")
    mixsnr.build(recipe, tmp_path / "c")
    done = cli("export", tmp_path / "c", "--to", "challenge", "-o", tmp_path / "out")
    assert "no validation split" in done.err
    monkeypatch.chdir(tmp_path / "out/public")
    page = (tmp_path / "out/public/README.md").read_text(encoding="utf-8")
    done = cli(*shlex.split(re.search(r"^    mixsnr (eval .*)", page, re.M)[1]))
    assert done.status == 0 and "LEAKY" not in done.out and "ranked by" in page
