import csv

import numpy as np
import pytest

from knitrig.records.spreadsheet import write_table


@pytest.mark.parametrize("comma", [False, True])
def test_what_is_done_to_numbers_leaves_text_alone(tmp_path, comma):
    texts = ['nan, "5 %s"; v1.2', "=1+1"]
    block = [np.array([1.5, np.nan]), texts, np.array([-2.0, 1e-9])]
    write_table(file := tmp_path / "a.csv", ["a;b,c", "@b", "c"], ["%g"] * 3, [block], comma)
    lines = file.read_text(encoding="utf-8-sig").splitlines()
    assert list(csv.reader(lines, delimiter=";" if comma else ",")) == [
        ["a;b,c", "'@b", "c"],
        ["1,5" if comma else "1.5", texts[0], "-2"],
        ["", "'=1+1", "1e-09"],
    ]
