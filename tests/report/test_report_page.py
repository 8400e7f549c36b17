import base64
import html
import io
import re
import shutil

import numpy as np
import pytest
import soundfile
import soxr
from chromium_driver import find_chromium, open_tab
from support import ROOT

import mixsnr


def read_text(path):
    return path.read_text(encoding="utf-8")


def players(path, name):
    """The start, the caption and the first version's audio of each player in a section."""
    pattern = r'data-start="([\d.]+).*?<figcaption>(.*?)</figcaption>.*?data-audio="(.*?)"'
    return re.findall(pattern, section(path, name), re.DOTALL)


def section(path, name):
    return read_text(path).partition(f'<section id="{name}">')[2].partition("</section>")[0]


def decoded(address):
    return soundfile.read(io.BytesIO(base64.b64decode(address.partition(",")[2])))


def likeness(address, example, start_s):
    """The correlation of a player's audio with a mixture's."""
    heard, rate = decoded(address)
    heard = soxr.resample(heard, rate, example.sample_rate)
    truth = example.audio[round(start_s * example.sample_rate) :][: len(heard)]
    return np.corrcoef(heard[: len(truth)], truth)[0, 1]


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if find_chromium() is None:
        pytest.skip("needs Chromium on PATH, on Linux or macOS")
    with open_tab(tmp_path_factory.mktemp("chromium")) as opened:
        yield opened


@pytest.mark.parametrize("width", [1280, 360])
def test_page_loads_alone_and_fits(tab, odd_page, width):
    tab.open(odd_page, width=width)
    assert tab.run("""
        document.querySelectorAll("details").forEach((details) => { details.open = true; });
        await Promise.all([...document.images].map((image) => image.decode()));
        return document.images.length > 20 && document.documentElement.scrollWidth <= innerWidth;
    """)
    assert tab.seen("Runtime.exceptionThrown") == tab.seen("Log.entryAdded") == []
    asked = {event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {odd_page.as_uri()}


@pytest.mark.parametrize("width", [500, 360])
def test_cells_stay_under_their_headings_on_a_narrow_screen(tab, odd_page, width):
    tab.open(odd_page, width=width)
    tables = tab.run("""
        document.querySelectorAll("details").forEach((details) => { details.open = true; });
        return [...document.querySelectorAll("table")].map((table) => [...table.rows].map((row) =>
          [...row.cells].map((cell) => cell.getBoundingClientRect()).map((box) => [box.x, box.y])));
    """)
    for table in tables:
        lefts, tops = np.moveaxis(table, 2, 0)
        assert (lefts == lefts[0]).all() and (np.diff(lefts) > 0).all()
        assert (tops == tops[:, :1]).all()


def test_names_stay_text(tab, odd_page, odd_names):
    tab.open(odd_page)
    for selector in ("#listen .label", "#results h3", "#mistakes summary"):
        texts = tab.run(
            f"return [...document.querySelectorAll('{selector}')].map((e) => e.textContent)"
        )
        assert set(odd_names) <= set(texts)
    assert tab.run("return document.querySelectorAll('b, script').length") == 1


def test_switching_snr_keeps_the_place(tab, odd_page):
    tab.open(odd_page)
    before, after, paused_for_other = tab.run("""
        document.querySelector("#listen").parentElement.open = true;
        const player = document.querySelector("#listen .player");
        const picture = player.querySelector(".timeline"), box = picture.getBoundingClientRect();
        const sound = document.querySelector("audio");
        const click = async (button) => {
          const playing = new Promise((done) => sound.addEventListener("playing", done));
          button.click();
          await playing;
          return {
            share: sound.currentTime / player.dataset.length,
            media: [sound.src, picture.querySelector("img").src],
            snr: player.querySelector("[aria-pressed=true]").textContent,
          };
        };
        sound.defaultPlaybackRate = 0.0625;  // so that a slow machine gives the same places
        picture.dispatchEvent(new MouseEvent("click", { clientX: box.left + box.width / 2 }));
        const before = await click(player.querySelector(".play"));
        const after = await click(player.querySelector(".snrs :last-child"));
        await click(document.querySelector("#mistakes .play"));
        return [before, after, player.querySelector(".play").textContent === "Play"];
    """)
    assert (before["snr"], after["snr"]) == ("6 dB", "no background")
    assert not set(before["media"]) & set(after["media"])
    assert [before["share"], after["share"]] == pytest.approx([0.5, 0.5], abs=0.1)
    assert paused_for_other


def test_labels_are_whole_and_apart_on_a_phone(tab, odd_page):
    tab.open(odd_page, width=340)
    strip, labels = tab.run("""
        document.querySelector("#listen").parentElement.open = true;
        await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
        const strip = document.querySelector("#listen .labels");
        const box = (element) => {
          const range = document.createRange();
          range.selectNodeContents(element);
          return range.getBoundingClientRect().toJSON();
        };
        return [strip.getBoundingClientRect().toJSON(), [...strip.querySelectorAll("span")].map(box)];
    """)
    assert len({box["top"] for box in labels}) > 1
    for index, box in enumerate(labels):
        assert strip["left"] - 1 <= box["left"] < box["right"] <= strip["right"] + 1
        for other in labels[:index]:
            beside = box["left"] >= other["right"] or other["left"] >= box["right"]
            assert beside or abs(box["top"] - other["top"]) >= box["height"]


def test_switching_condition_plays_that_mixture_under_its_own_scores(
    tab, varied_recipe, varied_corpus, varied_results, page_of
):
    tab.open(page_of(varied_corpus.path, varied_recipe.parent / "results"))
    shown = tab.run("""
        document.querySelector("#listen").parentElement.open = true;
        const player = document.querySelector("#listen .player");
        player.querySelector(".snrs :last-child").click();
        player.querySelector(".play").click();
        player.querySelector(".conditions :last-child").click();
        const version = player.querySelector(".version:not([hidden])");
        return {
          scene: player.querySelector("strong").textContent,
          scope: document.querySelector("#listen .scope").textContent,
          pressed: [...player.querySelectorAll("[aria-pressed=true]")].map((e) => e.textContent),
          audio: document.querySelector("audio").src,
          start_s: Number(player.dataset.start),
          length_s: Number(player.dataset.length),
          points: [...version.querySelector("polyline").points].map(({ x, y }) => [x, y]),
          threshold: version.querySelector(".threshold").getBBox().y,
        };
    """)
    assert (shown["scope"], shown["pressed"]) == ("Seed 2 only", ["15 dB", "<b>"])
    dry, muffled = (e for e in varied_corpus if (e.scene, e.snr_db) == (shown["scene"], 15))
    right, wrong = (likeness(shown["audio"], e, shown["start_s"]) for e in (muffled, dry))
    assert right > max(0.98, wrong)
    level = muffled.audio[: muffled.samples // 400 * 400].reshape(-1, 400).std(axis=1)
    x, y = np.transpose(shown["points"])
    frames = ((shown["start_s"] + x / 1000 * shown["length_s"]) / 0.05 - 0.25).astype(int)
    assert np.median(abs(1 - y / 100 - (level / (level + level.mean()))[frames])) < 0.01
    assert shown["threshold"] == 50


def test_a_label_lies_over_its_event(odd_corpus, odd_page):
    listen = section(odd_page, "listen")
    scene = html.unescape(re.search("<strong>(.*?)</strong>", listen)[1])
    example = next(example for example in odd_corpus if example.scene == scene)
    left, width = map(float, re.search(r"left:([\d.]+)%;width:([\d.]+)%", listen).groups())
    times_s = np.array([left, left + width]) / 100 * example.samples / example.sample_rate
    assert times_s == pytest.approx(example.events[0][:2], abs=0.002)


def test_an_excerpt_is_the_stretch_asked_for(tiny_corpus, tiny_results, page_of):
    found = players(page_of(tiny_corpus.path, tiny_results), "mistakes")
    assert any(float(start_s) > 0 for start_s, _, _ in found)
    for start_s, caption, audio in found:
        scene, snr_db = re.search(r"<span>(.*?), .*? s, (\d+) dB", caption).groups()
        example = next(e for e in tiny_corpus if (e.scene, e.snr_db) == (scene, int(snr_db)))
        assert likeness(audio, example, float(start_s)) > 0.95


def test_excerpts_stop_at_the_budget(tiny_corpus, tiny_results, page_of, monkeypatch):
    monkeypatch.setattr("mixsnr.report.page.BUDGET_BYTES", 500_000)
    text = read_text(page_of(tiny_corpus.path, tiny_results))
    assert len(text) < 530_000
    assert "data:audio" in text
    assert "the page is full" in text
    assert "built-in synthetic sounds" in text


def test_report_of_recordings_saves_its_plots(recorded_corpus, run_cli, tmp_path):
    mixsnr.evaluate(recorded_corpus, "energy").save(tmp_path / "results")
    words = ["report", recorded_corpus.path, tmp_path / "results", "--plot-format", "svg"]
    words += ["--plots", tmp_path / "plots", "-o"]
    run_cli(*words, tmp_path / "page.html")
    assert {path.stem for path in (tmp_path / "plots").glob("*.svg")} == {
        *("roc", "det", "false-alarms", "classes", "event-snr"),
        *("misses", "operating-points", "bland-altman"),
    }, "one detector at one SNR would be one point in the plot of a metric"
    assert "nan dB" not in read_text(tmp_path / "page.html")
    for name, taken in (("page.html", "page.html"), ("new.html", r"\.svg")):
        with pytest.raises(mixsnr.InputError, match=f"{taken}: already exists"):
            run_cli(*words, tmp_path / name)
    assert not (tmp_path / "new.html").exists()


def test_results_of_another_corpus_are_refused(odd_corpus, tiny_results, run_cli, tmp_path):
    with pytest.raises(mixsnr.InputError, match=r"fingerprint.*mixsnr eval"):
        run_cli("report", odd_corpus.path, tiny_results, "-o", tmp_path / "page.html")


def test_a_recipe_and_its_corpus_stand_for_each_other(
    varied_recipe, varied_corpus, tiny_corpus, page_of, tmp_path
):
    mixsnr.evaluate(varied_corpus, "energy").save(tmp_path / "built")
    start_s, caption, audio = players(page_of(varied_recipe, tmp_path / "built"), "listen")[-1]
    example = next(e for e in varied_corpus if f"<strong>{e.scene}<" in caption)
    assert likeness(audio, example, float(start_s)) > 0.95
    with pytest.raises(mixsnr.InputError, match="which is not"):
        page_of(tiny_corpus.path, tmp_path / "built")


def test_results_on_one_split_go_with_the_whole_corpus(tiny_corpus, page_of, tmp_path):
    mixsnr.evaluate(tiny_corpus.split("validation"), "energy", split="validation").save(tmp_path)
    assert f"<code>{tiny_corpus.fingerprint}<" in read_text(page_of(tiny_corpus.path, tmp_path))


def test_a_built_corpus_of_the_same_plan_is_refused_if_its_audio_cannot_be_checked(
    tiny_corpus, tiny_results, page_of, tmp_path
):
    results = mixsnr.open_results(tiny_results)
    results.info["corpus"] |= {"fingerprint": "0" * 64, "audio": None}
    results.save(tmp_path / "other")
    with pytest.raises(mixsnr.InputError, match="which is not"):
        page_of(tiny_corpus.path, tmp_path / "other")


def test_a_recipe_is_heard_with_a_seed_that_was_scored(
    varied_recipe, varied_results, page_of, tmp_path
):
    results = varied_recipe.parent / "results"
    path = page_of(varied_recipe, results)
    assert "Seed 1 only" in section(path, "mistakes")
    start_s, caption, audio = players(path, "listen")[0]
    first = mixsnr.build(varied_recipe, tmp_path / "first", seed=1)
    example = next(e for e in first if f"<strong>{e.scene}<" in caption)
    assert likeness(audio, example, float(start_s)) > 0.95
    with pytest.raises(mixsnr.InputError, match=r"seeds 1, 2.*one of those seeds"):
        page_of(mixsnr.build(varied_recipe, tmp_path / "third", seed=3).path, results)


def test_another_target_is_the_one_marked(tiny_corpus, page_of, tmp_path):
    mixsnr.evaluate(tiny_corpus, "energy", target="speech").save(tmp_path / "results")
    text = read_text(page_of(tiny_corpus.path, tmp_path / "results"))
    assert set(re.findall('class="label target"[^>]*><span>(.*?)<', text)) == {"speech"}
    assert "<dt>Target</dt><dd>speech</dd>" in text


def test_scenes_have_different_backgrounds_however_rare(page_of, tmp_path):
    backgrounds = {"babble": 9, "rain": 1, "traffic": 1}
    recipe = {
        "sample_rate": 8000,
        "snr_db": 0,
        "events": {"source": "builtin", "reuse": True},
        "backgrounds": {"source": "builtin", "reuse": True},
        "splits": {"test": 1},
        "scenes": [
            {"name": name, "count": n, "duration_s": 2, "background": name, "draw": {"cough": 1}}
            for name, n in backgrounds.items()
        ],
    }
    listen = section(page_of(mixsnr.build(recipe, tmp_path / "corpus").path), "listen")
    assert sorted(re.findall(r"; background: (\w+)", listen)) == list(backgrounds)


def test_a_link_opens_the_folded_section_that_it_names(tab, odd_page):
    tab.open(odd_page)
    assert tab.run("""
        const fold = document.querySelector("#sources").parentElement, before = fold.open;
        document.querySelector("nav a[href='#sources']").click();
        await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
        return [before, fold.open];
    """) == [False, True]


def test_leaks_and_caveats_get_a_banner_and_each_note_is_said_once(
    recorded_corpus, run_cli, tmp_path
):
    results = mixsnr.evaluate(recorded_corpus, "energy")
    notes = [
        {"kind": "leak", "detector": "energy", "text": "LEAKY: overheard."},
        {"kind": "caveat", "detector": "energy", "text": "subsampled."},
        {"kind": "warning", "detector": "energy", "text": "resampled."},
    ]
    results.info["typed_notes"], results.info["detectors"][0]["leaky"] = notes, True
    results.save(tmp_path / "r")
    run_cli("report", recorded_corpus.path, tmp_path / "r", "-o", tmp_path / "page.html")
    text = read_text(tmp_path / "page.html")
    assert re.findall("Caveat:</strong> (.*?)<", text) == [
        "energy: LEAKY: overheard.",
        "energy: subsampled.",
    ]
    plots = [base64.b64decode(svg).decode() for svg in re.findall(r'svg\+xml;base64,(.*?)"', text)]
    assert "energy (LEAKY)" in plots[0]
    assert ["".join([text, *plots]).count(word) for word in ("subsampled", "resampled")] == [1, 1]


def test_results_of_format_1_make_a_report(run_cli, tmp_path):
    old, path = ROOT / "tests/format_1", tmp_path / "page.html"
    run_cli("report", old / "corpus", old / "results", "-o", path)
    assert "bootstrap intervals" in section(path, "results")
    assert "false alarms per hour" not in read_text(path)
    assert "False alarm: " in section(path, "mistakes")


def test_altered_audio_is_refused_and_absent_audio_is_left_out(recorded_corpus, run_cli, tmp_path):
    copy, path = shutil.copytree(recorded_corpus.path, tmp_path / "copy"), tmp_path / "page.html"
    shutil.copyfile(copy / "audio" / "b.wav", copy / "audio" / "a.wav")
    with pytest.raises(mixsnr.InputError, match="checksum"):
        run_cli("report", copy, "-o", path)
    shutil.rmtree(copy / "audio")
    with pytest.warns(mixsnr.MixsnrWarning, match="no players"):
        run_cli("report", copy, "-o", path)
    assert "data:audio" not in read_text(path)
