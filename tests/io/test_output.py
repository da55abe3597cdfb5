"""Files are written whole or not at all, and users' text stays text."""

import csv
import errno
import json
from fractions import Fraction

import numpy as np
import pytest

import fadeout as fo
from fadeout.io.output import check_writable, json_text, write_csv, writing


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), fo.FadeoutError)],
)
def test_an_interrupted_write_leaves_the_old_file(tmp_path, fault, seen):
    path = tmp_path / "law.csv"
    path.write_text("old")
    with pytest.raises(seen), writing(path) as stream:
        stream.write("half")
        raise fault
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_link_and_its_permissions_are_kept(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    with writing(link) as stream:
        stream.write("new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o600)


def test_a_bad_path_is_found_beforehand(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "law.csv"):
        with pytest.raises(fo.FadeoutError, match="Cannot write"):
            check_writable(path)
    check_writable(tmp_path / "law.csv")
    assert not list(tmp_path.iterdir())


def test_no_cell_is_a_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["=A1"], [["@x", "+a", " -1+1", "-1.5e-900", -3, "a,b", None]])
    with open(tmp_path / "a.csv", newline="") as stream:
        assert list(csv.reader(stream)) == [["'=A1"], ["'@x", "'+a", "' -1+1", "-1.5e-900", "-3", "a,b", ""]]


def test_json_holds_no_number_that_a_strict_parser_refuses():
    text = json_text({"a": np.array([np.inf, 0.5]), "b": Fraction(1, 3), "c": fo.Estimate("1e900", 0, "inf")})
    found = json.loads(text, parse_constant=pytest.fail)
    assert (found["format"], found["a"], found["b"], found["c"]["upper"]) == (1, ["inf", 0.5], "1/3", "inf")
