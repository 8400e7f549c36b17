"""[about], and the licences and credits of the sources."""

import pytest
from support import (
    SECRET_SEED,
    make_recordings,
    manifest,
    noise,
    recordings_recipe,
    write,
    write_recipe,
)

import mixsnr

ABOUT = """about = { name = 'Ward <b>: "coughs"', version = 2, license = "CC BY 4.0", \
url = "https://example.org/a_b", citation = "@misc{w,\\n# title}" }"""


def test_it_reaches_the_card_the_exports_the_results_and_the_report(clips, cli):
    corpus = mixsnr.build(write_recipe(clips, top=ABOUT), clips / "c", seed=SECRET_SEED)
    for form in ("dcase", "lhotse", "huggingface", "challenge"):
        cli("export", corpus.path, "--to", form, "-o", clips / form)
    for folder in ("c", "dcase", "lhotse", "huggingface", "challenge/public"):
        card = (clips / folder / "README.md").read_text(encoding="utf-8")
        assert '# Ward \\<b\\>: "coughs" 2\n' in card and "- Licence: CC BY 4.0\n" in card
        assert "<https://example.org/a_b>" in card and "\n    @misc{w,\n    # title}\n" in card
    head = (clips / "huggingface/README.md").read_text(encoding="utf-8").splitlines()[1:3]
    assert head == ['pretty_name: "Ward <b>: \\"coughs\\" 2"', 'license: "cc-by-4.0"']
    done = cli("eval", corpus.path, "-d", "energy", "-o", clips / "r", "-v")
    assert (
        '2 test scenes from Ward <b>: "coughs" 2, with' in done.out
        and "Cite: @misc{w, # title}" in done.out
    )
    assert mixsnr.open_results(clips / "r").info["corpus"]["about"]["version"] == "2"
    cli("report", corpus.path, "-o", clips / "page.html")
    page = (clips / "page.html").read_text(encoding="utf-8")
    assert "<title>Ward &lt;b&gt;" in page and "Licence: CC BY 4.0" in page


@pytest.mark.parametrize(
    "top, said",
    [
        ("about = { version = 1.10 }", "put it in quotes"),
        ('about = { licence = "MIT" }', "Did you mean 'license'?"),
        ('license = "MIT"', "belongs under [about]"),
        ('about = { citation = " " }', "leave the key out"),
    ],
)
def test_a_doubtful_key_is_refused(clips, refused, top, said):
    assert said in refused("build", write_recipe(clips, top=top), "--dry-run")


def test_a_sources_terms_fill_what_its_catalogue_leaves_blank(clips):
    lines = [
        "path,label,license",
        "events/cough/c0.wav,cough,CC-BY-NC-4.0",
        "events/cough/c1.wav,cough,",
    ]
    (clips / "list.csv").write_text("\n".join(lines))
    source = (
        '["list.csv", { source = "events/speech", label = "speech", license = "CC-BY-SA-4.0" }]'
    )
    recipe = write_recipe(clips, events=f'source = {source}\nlicense = "CC0"\ncredit = "Ward | 3"')
    corpus = mixsnr.build(recipe, clips / "c")
    terms = sorted(
        (row["label"], row["license"], row["credit"]) for row in manifest(corpus.path, "sources")
    )
    assert terms == [
        ("cough", "CC-BY-NC-4.0", "Ward | 3"),
        ("cough", "CC0", "Ward | 3"),
        *[("hum", "", "")] * 2,
        *[("speech", "CC-BY-SA-4.0", "Ward | 3")] * 2,
    ]
    card = (corpus.path / "README.md").read_text(encoding="utf-8")
    assert "licence is missing for 2 sources" in card and "| Ward \\| 3 | CC0 | 1 |" in card
    assert "1 source has a non-commercial" in card and "2 sources have a share-alike" in card


def test_whole_recordings_take_terms_and_built_in_sounds_need_none(tmp_path, tiny_corpus):
    recipe = recordings_recipe(
        make_recordings(tmp_path), recordings={"license": "CC0", "credit": "W"}
    )
    sources = mixsnr.build(recipe, tmp_path / "c").sources.set_index("kind")
    assert set(sources["license"]["recording"] + sources["credit"]["recording"]) == {"CC0W"}
    assert "Warning" not in (tiny_corpus.path / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "licence, kinds",
    [
        *((text, []) for text in ("CC0", "CC-BY-4.0", "MIT", "public domain", "Sampling+", "NCSA")),
        *((text, ["missing"]) for text in ("", "Unknown", "N/A", "?")),
        ("CC BY-NC 3.0", ["non-commercial"]),
        ("Attribution Noncommercial", ["non-commercial"]),
        ("for research use only", ["non-commercial"]),
        ("http://creativecommons.org/licenses/by-nc-sa/4.0/", ["non-commercial", "share-alike"]),
        ("cc_by_sa4", ["share-alike"]),
        ("GPLv3", ["share-alike"]),
        ("CC-BY-NC-ND", ["non-commercial", "no derivatives"]),
    ],
)
def test_licences_are_known_in_their_usual_spellings(tmp_path, licence, kinds):
    write(tmp_path / "nights/a.wav", noise(1, 0))
    (tmp_path / "nights/a.txt").write_text("0.2\t0.6\tcough\n")
    corpus = mixsnr.import_recordings(tmp_path / "nights", tmp_path / "c", license=licence)
    card = (corpus.path / "README.md").read_text(encoding="utf-8")
    said = [line for line in card.splitlines() if line.startswith("**Warning.**")]
    assert len(said) == len(kinds) and all(map(str.__contains__, said, kinds))
