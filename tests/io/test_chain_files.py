"""Each way to save a chain gives its exact entries, or an error that names the way out."""

import gzip
import io
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

import fadeout as fo

RATES = {(0, 1): Fraction(1, 10), (1, 0): Fraction(5, 2), (1, 2): Fraction(3)}
NAMED = {("abc"[i], "abc"[j]): rate for (i, j), rate in RATES.items()}
FROM_ONE = {(i + 1, j + 1): rate for (i, j), rate in RATES.items()}
STEPS = {(0, 1): 1, (1, 0): Fraction(1, 3), (1, 2): Fraction(2, 3), (2, 2): 1}
DRN = """// Exported by hand
@type: CTMC
@value_type: double
@parameters

@placeholders
$0 : 5/2
@reward_models
cost time
@nr_states
3
@nr_choices
3
@model
state 0 !0.1 [1, 0] init
\taction 0 [0, 0]
\t\t1 : 0.1
state 1 !5.5 [0, 0] "very ill" sick
//[x=1]
\taction __NOLABEL__
\t\t0 : $0
\t\t2 : 3
state 2 !1 done
\taction 0
\t\t2 : 1
"""


def read(text, **options):
    return fo.read_chain(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def moves(chain):
    entries, states, found = chain._rows.entries, chain.states.tolist(), Counter()
    numbers = entries.numbers().fractions()
    assert entries.values.tolist() == [float(number) for number in numbers]
    for i, j, number in zip(entries.rows, entries.columns, numbers, strict=True):
        if number and (i != j or chain.discrete):
            found[states[i], states[j]] += number
    return dict(found)


@pytest.mark.parametrize(
    "text",
    [
        "0,0.1,0\n2.5,0,3\n0,0,0",
        "-0.1 0.1 0\n2.5 -5.5 3\n0 0 0\n",
        "0;0,1;0\n2,5;0;3\n0;0;0\n",
        "0\t0,1\t0\n2,5\t0\t3\n0\t0\t0\n",
        "0 0,1 0\n2,5 0 3\n0 0 0\n",
        '0,"0,1",0\n"2,5",0,3\n0,0,0\n',
        "−1/10, 10%, 0\n5/2, −5.5D0, 3\n0, 0, 0\n",
        "0,0.1,0,\n2.5,0,3,\n0,0,0,\n",
        "-,0.1,0\n2.5,-,3\n0,0,-\n",
        ",0.1,0\n2.5,,3\n0,0,\n",
        "0 0.1 0;\n2.5 0 3;\n0 0 0;\n",
        ",0,1,2\n0,0,0.1,0\n1,2.5,0,3\n2,0,0,0\n",
        "Rates a day,,\n\n# from the survey\n0,0.1,0\n,,\n2.5,0,3\n0,0,0\n",
        "0,1,2\n0,0.1,0\n2.5,0,3\n0,0,0\n",
        "von,nach,Wert\n0,1,0.1\n1,0,2.5\n1,2,3\n",
        "0 1 0.1\n1 0 2.5 # back\n1 2 3\n",
        "0,1,0.05\n0,1,0.05\n1,0,2.5\n1,2,3\n",
        "0.0e+00 1.0e+00 1e-1\n1.0e+00 0.0e+00 2.5\n1.0e+00 2.0e+00 3\n",
        "sep=;\nRate (1/day);TO;From\n0,1;1;0\n2,5;0;1\n3;2;1\n7;2;2\n",
        '"","from","to","rate"\n"1",0,1,0.1\n"2",1,0,2.5\n"3",1,2,3\n',
        '"from" "to" "rate"\n"1" 0 1 0.1\n"2" 1 0 2.5\n"3" 1 2 3\n',
        'Study, 2024\nfrom_state,to_state,rate,note\n0,1,0.1,"a,\nb"\n1,0,2.5,\n1,2,3\n',
        "# rate source target\n0.1 0 1\n2.5 1 0\n3 1 2\n",
        "3 4\n0 1 0.1\n1 0 2.5 back\n1 2 3\n2 2 1\n",
        "# Transitions (CTMC)\n3 3\n0 0.1:1\n1 2.5:0:back 3:2\n2\n",
        "ctmc\n0 1 0.1\n1 0 5/2\n1 2 3\n2 2 1\n",
        "%%MatrixMarket matrix coordinate real general\n% c\n3 3 3\n1 2 .1\n2 1 2.5\n2 3 3\n",
        "%%MatrixMarket matrix array real general\n3 3\n0\n2.5\n0\n0.1\n0\n0\n0\n3\n0\n",
        DRN,
    ],
)
def test_numbered_states(text):
    chain = read(text)
    assert (moves(chain), chain.discrete) == (RATES, False)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n0,0.1,0\n2.5,0,3\n0,0,0\n",
        "a,0,0.1,0\nb,2.5,0,3\nc,0,0,0\n",
        '"","a","b","c"\n"a",0,0.1,0\n"b",2.5,0,3\n"c",0,0,0\n',
        '"a" "b" "c"\n"a" 0 0.1 0\n"b" 2.5 0 3\n"c" 0 0 0\n',
        "from/to,c,a,b\na,0,0,0.1\nb,3,2.5,0\nc,0,0,0\n",
        ",V1,V2,V3\na,0,0.1,0\nb,2.5,0,3\nc,0,0,0\n",
        ",a,b,c\n0,0,0.1,0\n1,2.5,0,3\n2,0,0,0\n",
        "Title;;;;\n;;a;b;c\n;a;0;0,1;0\n;b;2,5;0;3\n;c;0;0;0\n",
        "State,A,B,C\na,0,0.1,0\nb,2.5,0,3\nc,0,0,0\n",
        "c,b,a,state\n0,0.1,0,a\n3,0,2.5,b\n0,0,0,c\n",
        ",To,To,To\nFrom,a,b,c\na,0,0.1,0\nb,2.5,0,3\nc,0,0,0\n",
        "a b 0.1\nb a 2.5\nb c 3\n",
        "von,nach,Wert\na,b,0.1\nb,a,2.5\nb,c,3\n",
        "from,to,rate\na,b,0.1\nfrom,to,rate\n b , a ,2.5\nb,c,3\n",
    ],
)
def test_named_states(text):
    assert moves(read(text)) == NAMED


def test_a_list_keeps_its_own_numbers():
    assert moves(read("from,to,rate\n2,3,3\n1,2,0.1\n2,1,2.5\n")) == FROM_ONE
    assert moves(read("7 0.1 1 2\n8 2.5 2 1\n9 3 2 3\n", columns="_,rate,source,target")) == FROM_ONE


@pytest.mark.parametrize(
    "text",
    [
        "0,1,0\n1/3,0,2/3\n0,0,1\n",
        "from,to,probability\n0,1,1\n1,0,1/3\n1,2,2/3\n",
        "3 4\n0 1 1\n1 0 1/3\n1 2 2/3\n2 2 1\n",
        "dtmc\n0 1 1\n1 0 1/3\n1 2 2/3\n",
    ],
)
def test_probabilities(text):
    chain = read(text)
    assert (moves(chain), chain.discrete) == (STEPS, True)


def test_rates_that_add_up_to_one_are_pointed_out():
    with pytest.warns(fo.FadeoutWarning, match="discrete="):
        assert not read("0,1\n1,0\n").discrete
    assert read("0,1\n1,0\n", discrete=True).discrete


@pytest.mark.parametrize(
    ("numbers", "options", "rates"),
    [
        (("1,234", "0,5"), {}, ("1.234", "0.5")),
        (("1,234", "0.5"), {}, ("1234", "0.5")),
        (("1.234", "0,5"), {}, ("1234", "0.5")),
        (("1.234,5", "2 000"), {}, ("1234.5", "2000")),
        (("1,234", "2"), {"decimal": ","}, ("1.234", "2")),
        (("1,234", "2"), {"decimal": "."}, ("1234", "2")),
    ],
)
def test_other_numbers_settle_what_a_mark_means(numbers, options, rates):
    chain = read("from\tto\trate\n0\t1\t{}\n1\t0\t{}\n".format(*numbers), **options)
    assert list(moves(chain).values()) == list(map(Fraction, rates))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from\tto\trate\n0\t1\t1,234\n1\t0\t2\n", "line 2.*decimal="),
        ("0 1 2\n1 0 3\n2 1 0.5\n1 2 -1\n", "line 4.*negative"),
        ("from,to,rate\na,b,1\nb,a,NaN\n", "line 3.*NaN"),
        ("from,to,rate\na,b,1\nb,a,inf\n", "line 3.*infinite"),
        ("from,to,rate\na,b,1\nb,a,1/0\n", "line 3.*not a number"),
        ("from,to,rate\na,b,1\nb,a,\n", "line 3.*missing"),
        ("from,to,rate\n1,2,1\n2,NA,1\n", "line 3.*missing"),
        ("from,to,rate\na,b,1\nb,a,0,5\nb,c,1\n", "line 3.*4 cells"),
        ("from,to,rate\na,b,0,5\nb,a,0,5\n", "line 2.*4 cells"),
        ("from,to,rate\na,b,1e999999999\n", "FADEOUT_MAX_DIGITS"),
        ("from,to,rate\n1,2,0,5\n2,1,0,5\n", "line 2.*4 cells"),
        ("from,to\na,b\nb,c\n", "columns="),
        ("from,to,rate\n", "no rows"),
        ("0.5,0.5,0\n0.2,0.3,0.5\n", "not a square"),
        ("0,1,2,3\n1,0,2,3\n", "not a square"),
        ("1 0 -1\n0 1 -1\n1 1 -2\n", "layout="),
        (",a,b\na,0,1\nc,1,0\n", "'b' names a row or a column"),
        ("0.5,0.4\n0,1\n", "row 0.*line 1"),
        ("1000000000000 1\n0 1 1\n", "FADEOUT_MAX_STATES"),
        ("ctmc\n0 1000000000000 1\n", "FADEOUT_MAX_STATES"),
        ("3 1000000000000\n0 1 1\n", "header says"),
        ("2 2\n0 1 1\n1 2 1\n", "line 3.*outside"),
        ("mdp\n0 0 1 1\n", "not a Markov chain"),
        ("# Transitions (MDP)\n2 1 1\n0 0 1 1\n", "not a Markov chain"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "not square"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "size line says 2"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 1\n", "line 3.*outside"),
        ("%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 0\n", "complex"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
        ("%%MatrixMarket matrix array real general\n1000000000000 1000000000000\n", "FADEOUT_MAX_STATES"),
        (DRN.replace("states\n3", "states\n1000000000000"), "FADEOUT_MAX_STATES"),
        (DRN.replace("states\n3", "states\n4"), "cut short"),
        (DRN.replace("@parameters\n", "@parameters\np"), "parameters p"),
        (DRN.replace("!5.5", "!11"), "line 18.*exit rate"),
        (DRN.replace("\t\t2 : 3", "\taction 1\n\t\t2 : 3"), "one action"),
    ],
)
def test_bad_files_name_the_place_or_the_remedy(text, message):
    with pytest.raises(fo.FadeoutError, match=message):
        read(text)


@pytest.mark.parametrize(
    "labels",
    [
        '# Labels\n0="init" 1="deadlock" 2="up"\n0: 2\n1: 0 2\n',
        "#DECLARATION\ninit deadlock up\n#END\n0 up\n1 init up\n",
    ],
)
def test_labels_and_variables_beside_the_transitions(tmp_path, labels):
    (tmp_path / "a.b.TRA.gz").write_bytes(gzip.compress(b"3 3\n0 1 0.1\n1 0 2.5\n1 2 3\n"))
    (tmp_path / "a.b.LAB").write_text(labels, encoding="utf-16")
    (tmp_path / "a.b.sta").write_text("# States\n(n,on)\n0:(-4,true)\n2:(9,false)\n1:(7,true)\n")
    chain = fo.read_chain(tmp_path / "a.b.TRA.gz", target="!up")
    assert chain.labels == {"init": [1], "deadlock": [], "up": [0, 1]}
    assert {name: list(each) for name, each in chain._space.variables.items()} == {
        "n": [-4, 7, 9],
        "on": [1, 1, 0],
    }
    mean = fo.extinction_time(pickle.loads(pickle.dumps(chain)), digits=40).mean()
    assert abs((mean * 3 - 26).value) < 1e-38  # T1 = (1 + 2.5 / 0.1) / 3, with 0.1 as written
    (tmp_path / "a.b.sta").write_text("(n)\n0:(1)\n")
    with pytest.raises(fo.FadeoutError, match=r"a\.b\.sta does not give"):
        fo.read_chain(tmp_path / "a.b.TRA.gz")


def test_a_line_has_a_limit(monkeypatch):
    monkeypatch.setenv("FADEOUT_MAX_LINE_BYTES", "7")
    assert moves(read("0 1 0.1\n1 0 2.5\n1 2 3\n")) == RATES
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_LINE_BYTES"):
        read("0 1 0.1\n1 0 2.50\n1 2 3\n")


def test_drn_labels():
    assert read(DRN).labels == {"init": [0], "very ill": [1], "sick": [1], "done": [2]}


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "dia", "npy", "mtx", "array"])
def test_what_scipy_writes(form, symmetric):
    dense = np.random.default_rng(1).integers(0, 4, (5, 5)) / 8 * (1 - np.eye(5))
    dense, stream = dense + symmetric * dense.T, io.BytesIO()
    if form in ("mtx", "array"):
        scipy.io.mmwrite(stream, scipy.sparse.coo_array(dense) if form == "mtx" else dense)
    elif form == "npy":
        np.save(stream, dense)
    else:
        scipy.sparse.save_npz(stream, scipy.sparse.coo_array(dense).asformat(form))
    assert moves(read(stream.getvalue())) == {place: rate for place, rate in np.ndenumerate(dense) if rate}


def test_arrays_are_never_unpickled():
    np.savez(stream := io.BytesIO(), np.array([[0, {}], [1, 0]], dtype=object))
    with pytest.raises(fo.FadeoutError, match="no matrix"):
        read(stream.getvalue())


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_workbooks():
    rows = [["a", 0, 0.1, 0], ["b", "2,5", 0, 3], ["c", 0, 0, 0]]
    matrix = [[], [None, "Rates"], [None, None, *"abc"], *([None, *row] for row in rows)]
    listed = [["From", "To", "Rate"], *([*ends, float(rate)] for ends, rate in RATES.items())]
    assert moves(read(workbook(notes=[["Made in May"]], only=matrix))) == NAMED
    both = workbook(matrix=matrix, listed=listed)
    assert moves(read(both, sheet="listed")) == RATES
    with pytest.raises(fo.FadeoutError, match=r"'matrix', 'listed'.*sheet="):
        read(both)
    with pytest.raises(fo.FadeoutError, match=r"cell B1.*formula"):
        read(workbook(only=[[0, "=1/3"], [1, 0]]))
