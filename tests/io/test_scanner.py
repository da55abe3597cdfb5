"""The compiled reader agrees with Python to the last bit, and leaves the rest to the general reader."""

import io
import random
from fractions import Fraction

import pytest

import fadeout as fo
from fadeout.io.scanner import scan
from fadeout.io.table import Table


def scanned(text, delimiter=" "):
    return scan(Table("a", text.encode(), delimiter), 0, 1, 2, 3, 4)


def test_every_value_is_the_nearest_double(monkeypatch):
    monkeypatch.setattr("fadeout.io.scanner._PIECE", 5000)
    rng = random.Random(1)
    texts = ["0", "-0.0", "+.5", "5.", "1e22", "1e23", "9007199254740993", "1e-300", "1/3", f"{10**30}/7"]
    for _ in range(4000):
        number = rng.uniform(-1, 1) * 10.0 ** rng.randint(-280, 280)
        tie = (2 * rng.randrange(2**52, 2**53) + 1) * 5 ** (shift := rng.randrange(30))
        texts += [repr(number), f"{number:.{rng.randrange(25)}E}", f"{tie + rng.randint(-1, 1)}e-{shift}"]
        texts += [
            f"{rng.random():.{rng.randint(1, 30)}f}",
            f"{rng.getrandbits(56)}/{rng.getrandbits(50) + 1}",
        ]
    rows, columns, values = scanned("".join(f"{k} {k + 1} {text}\n" for k, text in enumerate(texts)))
    assert values.tolist() == [float(Fraction(text)) for text in texts]
    assert rows.tolist() == (columns - 1).tolist() == list(range(len(texts)))


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_comments_padding_and_further_cells(delimiter):
    text = '# a\n 1| 2 |3|"x|y"\n\n% b\n4|5|6'.replace("|", delimiter)
    assert [each.tolist() for each in scanned(text, delimiter)] == [[1, 4], [2, 5], [3, 6]]


@pytest.mark.parametrize(
    "line",
    [
        "1 2",
        "1 2 3 4 5",
        "a 2 3",
        "01 2 3",
        "1 2 3x",
        "1 2 1e",
        "1 2 .",
        "1 2 1/0",
        "1 2 0,5",
        "1 2 1e-400",
        "1 2 1.2.3",
        '1 2 3 "',
    ],
)
def test_anything_else_is_declined(line):
    assert scanned(f"1 2 3\n{line}\n") is None


def test_a_large_file_keeps_its_exact_numbers_and_lines(monkeypatch):
    monkeypatch.setattr("fadeout.io.listed.COMPILED_FROM", 0)
    text = "rate,to,from\n0.1,20,10\n\n1/3,10,20\n"
    entries = fo.read_chain(io.StringIO(text))._rows.entries
    assert callable(entries.exact.__self__.written)
    assert (entries.states, entries.exact(), entries.place(1)) == (
        [10, 20],
        [Fraction(1, 10), Fraction(1, 3)],
        "line 4",
    )
