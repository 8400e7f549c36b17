import random

import numpy as np
import pandas as pd
import pytest

from mixsnr import InputError, MixsnrWarning
from mixsnr.files import markup
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import find_table, read_csv, read_table, write_csv, write_table
from mixsnr.labels.names import file_name, unify

CLEAN = "label,gain\nNA,-1.5\nnull,2.25\n007,3\ntoux é,4\n"
COLUMNS = {"label": ["label"], "gain": ["gain"]}


def read(tmp_path, data):
    path = tmp_path / "table.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    table = read_table(path, COLUMNS)
    return table.text("label"), table.numbers("gain").tolist()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        *(
            CLEAN.encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\n\n,\n"),
        "My clips, with each label and gain\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("label,gain", " Label , GAIN "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("NA,", '"NA" ,'),
        CLEAN.replace("007", "label,gain\n007"),
        CLEAN.rstrip(),
    ],
)
def test_ordinary_variants_read_like_the_clean_file(tmp_path, data):
    assert read(tmp_path, data) == (["NA", "null", "007", "toux é"], [-1.5, 2.25, 3, 4])


def test_a_code_page_is_never_guessed_in_silence(tmp_path):
    with pytest.warns(MixsnrWarning, match="line 5.*Windows-1252.*toux é"):
        read(tmp_path, CLEAN.encode("cp1252"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("label,gain\na,1\n\nb,fast\n", "line 4: gain is 'fast'"),
        ("label,gain\na,nan\n", "line 2: gain is 'nan'"),
        ("label,gain\na,1,5\n", "line 2: 3 cells where 2"),
        ('label,gain\na,"1,500"\n', "decimals or thousands"),
        ("label;gain\na;1.5\nb;1,5\n", "line 3.*decimals or thousands"),
        ('label,gain\n"a,1\nb,2\n', "line 2.*stray quote"),
        ("label,gain,Gain\na,1,2\n", "two columns"),
        ("name,gain\na,1\n", "no header row with the columns label, gain"),
        (b"PK\x03\x04rest", "workbook"),
    ],
)
def test_ambiguous_tables_name_the_place(tmp_path, data, message):
    with pytest.raises(InputError, match=r"table\.csv.*" + message):
        read(tmp_path, data)


def test_text_is_no_formula_in_a_spreadsheet_and_reads_back_unchanged(tmp_path):
    names = [
        "=1+1",
        "+x",
        "-x",
        "@x",
        "'=x",
        "''-x",
        "'plain",
        " =x",
        'a,"b"',
        "a\nb",
        '"x" ,y',
        "<b>",
    ]
    write_table(tmp_path / "t.csv", ["label", "gain"], [(name, -1.0) for name in names])
    text = (tmp_path / "t.csv").read_text(encoding="utf-8")
    assert not any(line.lstrip('" ')[0] in "=+-@" for line in text.splitlines())
    assert read_csv(tmp_path / "t.csv", text=["label"])["label"].tolist() == names
    table = read_table(tmp_path / "t.csv", COLUMNS)
    assert table.text("label") == names
    assert table.text("gain") == ["-1"] * len(names)


def test_text_stays_text_in_latex_and_markdown():
    assert markup.latex_text(r"\input{x} 50% <b>") == (
        r"\textbackslash{}input\{x\} 50\% \textless{}b\textgreater{}"
    )
    assert markup.markdown_text("<b>|[a](b)\n") == r"\<b\>\|[a]\(b) "


def test_file_names_are_safe_and_stay_apart():
    names = ["../x", "a/b", "a_b", "a\\b", "=1+1", "<b>", "CON", "..", "-rf", "é" * 200, "咳"]
    safe = [file_name(name) for name in names]
    assert len(set(safe)) == len(names)
    assert all(name.replace("_", "").isalnum() and len(name.encode()) < 140 for name in safe)
    assert "CON" not in safe


def test_two_spellings_of_a_label_become_one_with_a_warning():
    with pytest.warns(MixsnrWarning, match="'Cough' as 'cough'"):
        assert unify(["Cough", "cough", "x"], where="t") == {
            "Cough": "cough",
            "cough": "cough",
            "x": "x",
        }


@pytest.mark.parametrize("typed", ["COUGH", "cough.", "ｃｏｕｇｈ", "\x1b[32mcough\x1b[0m"])
def test_typing_slips_make_no_second_class(typed):
    assert unify([typed], preferred=["cough"], where="t") == {typed: "cough"}


def test_one_stray_byte_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(MixsnrWarning, match="line 5.*Windows-1252.*toux Ã©"):
        read(tmp_path, CLEAN.encode() + b"\xe9,5")


def test_a_column_of_plain_cells_reads_as_each_cell_does_alone():
    rng = random.Random(0)
    accepted = 0
    for _ in range(3000):
        cell = "".join(rng.choices("0123456789.eE+-_", k=rng.randrange(1, 5)))
        table = find_table(f"gain\n1\n{cell}\n", {"gain": ["gain"]}, where="t")
        if parse_number(cell) is None:
            with pytest.raises(InputError, match="line 3"):
                table.numbers("gain")
        else:
            assert table.numbers("gain").tolist() == [1, parse_number(cell)]
            accepted += 1
    assert 500 < accepted < 2500


def test_our_own_tables_come_back_as_they_were(tmp_path):
    frame = pd.DataFrame(
        {
            "label": ["NA", "007", "", " x", "=1", "'-a", 'a,"b"\nc'],
            "gain": [1.0, -0.0, np.nan, np.inf, 0.1 + 0.2, 1e-20, -3.5],
            "channel": pd.array([1, None, 2, 3, 4, 5, 6], dtype="Int64"),
        }
    )
    write_csv(tmp_path / "t.csv", frame)
    assert (tmp_path / "t.csv").read_bytes() == (
        b'label,gain,channel\nNA,1,1\n007,0,\n,,2\n" x",inf,3\n\'=1,0.30000000000000004,4\n'
        b'\'\'-a,1e-20,5\n"a,""b""\nc",-3.5,6\n'
    )
    found = read_csv(tmp_path / "t.csv", text=["label"])
    pd.testing.assert_frame_equal(found, frame.astype({"channel": float}), check_exact=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a CSV table"),
        ("label,gain\na,1,2\n", "line 2"),
        ("label,gain\na,1\nb", "too few cells"),
        ("label,gain\na,fast\n", "column gain.*'fast'"),
        ("label;level\na;1\n", "lacks the column gain"),
        ("label,gain,Label\na,1,b\n", "two columns are called 'label'"),
        ('label,gain\na,"16,000"\n', "decimals or thousands"),
    ],
)
def test_a_damaged_table_of_ours_is_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=r"t\.csv.*" + message):
        read_csv(tmp_path / "t.csv", text=["label"], required=["gain"])
