import pandas as pd
import pytest

from twna.files.columns import columns_by_sheet

FRAME = pd.DataFrame({"région": ["a", "b", "a"], "arm, given": [0, 1, 1], "2020": [1.5, None, 2]})
NAMES = list(FRAME.columns)


@pytest.mark.parametrize("above", ["", "A study, by site\n\n"])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", ",")])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_however_it_was_saved(tmp_path, above, index, sep, decimal, encoding):
    text = above + FRAME.to_csv(index=index, sep=sep, decimal=decimal, lineterminator="\r\n")
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert columns_by_sheet(tmp_path / "a.csv") == {"": NAMES}


def test_each_sheet_of_a_workbook_with_hidden_ones_last(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        FRAME[NAMES[:2]].to_excel(book, sheet_name="Old", index=False)
        FRAME.to_excel(book, sheet_name="Pilot", startrow=3, startcol=1)
        book.sheets["Old"].sheet_state = "hidden"
    assert [*columns_by_sheet(tmp_path / "a.xlsx").items()] == [
        ("Pilot", NAMES),
        ("Old", NAMES[:2]),
    ]


def test_a_typed_file_and_files_that_are_no_table(tmp_path):
    FRAME.to_parquet(tmp_path / "a")
    assert columns_by_sheet(tmp_path / "a") == {"": NAMES}
    (tmp_path / "b").touch()
    assert columns_by_sheet(tmp_path / "b") == {"": []}
    (tmp_path / "c.xlsx").write_bytes(b"PK\3\4 damaged")
    with pytest.raises(ValueError, match="c.xlsx cannot be read"):
        columns_by_sheet(tmp_path / "c.xlsx")
