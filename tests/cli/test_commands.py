"""The commands' answers against closed forms, and their messages and exit statuses."""

import csv
import json
import math
import os
from fractions import Fraction
from pathlib import Path

import pytest
from mpmath import mp, mpf

import fadeout as fo
from fadeout.cli import run

DEATH = "sis --nodes 2 --beta 0"  # the later of two cures, so the survival is 2 e^-t - e^-2t
FILES = {
    "ill.csv": "from,to,rate\nill,=cured,3\nill,dead,1\n",
    "flip.csv": "from,to,rate\n1,2,1\n2,1,3\n",
    "pair.csv": "source,target,weight\n1,2,0.5\n2,1,0.5\n2,2,1\n",
    "death.toml": 'format = 1\nreactions = ["X -> @ c * X"]\nparameters = { c = 1 }\nstart = { X = 1 }\n',
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.fixture
def answer(capsys):
    def ask(words, status=0):
        assert run([*words.split(), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return ask


def holds(found, truth, rtol=1e-8):
    with mp.workdps(80):
        truth = mpf(truth.numerator) / truth.denominator if isinstance(truth, Fraction) else mpf(truth)
        lower, upper, slack = mpf(found["lower"]), mpf(found["upper"]), abs(truth) * rtol * 1e-6
        return lower - slack <= truth <= upper + slack and upper - lower <= 2 * rtol * abs(truth)


def test_sis(answer):
    found = answer(f"{DEATH} --times 1,100 --stop-rate 1")
    assert holds(found["mean_extinction_time"], 1.5)
    assert holds(found["extinction_time_std"], math.sqrt(1.25))
    assert holds(found["decay_rate"], 1)
    for key, chance in (
        ("median_extinction_time", 0.5),
        ("extinction_time_5_percent", 0.05),
        ("extinction_time_95_percent", 0.95),
    ):
        assert holds(found[key], -math.log1p(-math.sqrt(chance)))
    assert holds(found["survival"]["100"], 2 * math.exp(-100))
    assert holds(found["extinct"]["1"], math.expm1(-1) ** 2)
    assert holds(found["transient_mean"]["1"]["infected"], 2 / math.e)
    assert holds(found["stopped_survival"], Fraction(2, 3))
    assert holds(found["stopped_mean_given_survival"]["infected"], 1.5)


def test_what_is_typed_is_exact(answer, capsys):
    words = "sis --nodes 2 --beta 0.1 --delta 0.3 --start 1 --digits 40"
    assert holds(answer(words)["mean_extinction_time"], Fraction(35, 9), 1e-40)
    assert run(words.split()) == 0
    assert f" 3.{'8' * 38}9 " in capsys.readouterr().out


def test_the_summary(capsys):
    assert run(["sis", "--nodes", "10000", "--r0", "2"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("SIS epidemic on 10,000 nodes")
    assert "Mean extinction time  3.37166573" in out
    assert ("e+837" in out, err) == (True, "")


def test_a_chain_that_ends(answer):
    found = answer("chain ill.csv --start ill --target =cured,dead")
    assert holds(found["mean_extinction_time"], 0.25)
    assert holds(found["absorption"]["dead"], 0.25)
    found = answer("chain ill.csv --start ill --target dead")
    assert found["mean_extinction_time"]["value"] == "inf"
    assert holds(found["extinction_probability"], 0.25)
    assert "may never end" in found["decay_rate"]["error"]


def test_a_chain_that_never_ends(answer):
    found = answer("chain flip.csv --start 2")
    assert "mean_extinction_time" not in found
    assert holds(found["stationary_probability"]["1"], 0.75)
    assert holds(found["spectral_gap"], 4)


def test_the_first_item_sets_the_status(answer):
    found = answer("chain ill.csv", status=2)
    assert "--start" in found["mean_extinction_time"]["error"]
    assert holds(found["decay_rate"], 4)


def test_population(answer):
    found = answer("population death.toml --set c=1/2 --start X=4 --extinct X<=2")
    assert holds(found["mean_extinction_time"], Fraction(1, 2) + Fraction(2, 3))


def test_network(answer):
    found = answer("network pair.csv --beta 2 --weight weight --start 2")
    assert (found["model"]["links"], found["model"]["notes"][0]) == (1, "1 self-loop dropped")
    assert holds(found["mean_extinction_time"], 1.5)
    assert holds(found["threshold_bound"], 2, 1e-6)
    assert holds(found["node_probability"]["1"], 1 / math.sqrt(2))


def rows_of(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def test_csv_holds_the_whole_law_at_any_magnitude():
    assert run(["sis", "--nodes", "5000", "--r0", "2", "--csv", "law.csv"]) == 0
    law = [row for row in rows_of("law.csv") if row["quantity"] == "quasi_stationary_probability"]
    assert [row["of"] for row in law] == [str(k + 1) for k in range(5000)]
    assert holds(law[0], fo.decay_rate(fo.SIS(5000, r0=2)).value)  # the flow out of state 1
    assert abs(sum(mpf(row["value"]) for row in law) - 1) < 1e-10


def test_names_stay_text(capsys):
    assert run(["chain", "ill.csv", "--start", "ill", "--csv", "out.csv"]) == 0
    assert "'=cured" in [row["of"] for row in rows_of("out.csv")]
    assert run(["chain", "\x1b[2J.csv"]) == 2
    assert "\\x1b[2J" in capsys.readouterr().err


def test_a_warning_is_a_sentence(capsys):
    Path("thirds.csv").write_text("0.33333,0.33333,0.33333\n" * 3)
    assert run(["chain", "thirds.csv", "--json"]) == 0
    out, err = capsys.readouterr()
    assert err == f"Warning: {json.loads(out)['warnings'][0]}\n"
    assert "rescaled" in err


def test_studies(answer):
    found = answer("sis --nodes 2 --beta 1 --sensitivity --critical beta=0:10 --goal mean-time=3")
    assert holds(found["critical_value"]["beta"], 3, 1e-5)  # the mean is 3/2 + beta/2
    total = sum(float(found["sensitivity"][name]["value"]) for name in ("beta", "delta"))
    assert total == pytest.approx(1, rel=1e-10, abs=0)
    found = answer(f"{DEATH} --critical nodes=1:50 --goal survival=0.9@1")
    assert found["critical_value"]["nodes"]["value"] == "6"  # the first n with (1 - 1/e)^n below 0.1


def test_a_sweep_with_its_files(capsys):
    words = f"{DEATH} --sweep beta=0:1:3 --times 1 --csv table.csv --checkpoint kept --plot page.png --workers 2"
    assert run(words.split()) == 0
    rows = rows_of("table.csv")
    assert [float(row["mean_extinction_time"]) for row in rows] == pytest.approx([1.5, 1.75, 2], rel=1e-12, abs=0)
    assert float(rows[0]["survival_at_1"]) == pytest.approx(1 - math.expm1(-1) ** 2, rel=1e-9, abs=0)
    assert Path("page.png").read_bytes().startswith(b"\x89PNG")
    shown = capsys.readouterr().out
    assert (run(words.split()), capsys.readouterr().out) == (0, shown)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sis --nodes 10", "r0"),
        ("sis --r0 2", "--nodes"),
        ("sis --nodes 1e12 --r0 2", "FADEOUT_MAX_STATES"),
        ("sis --nodes 2.5 --r0 2", "whole number"),
        ("sis --nodes 10 --r0 -2", "negative"),
        ("sis --nodes 10 --r0 nan", "NaN"),
        (f"{DEATH} --start 3", "Unknown start"),
        (f"{DEATH} --digits 0", "digits"),
        (f"{DEATH} --times 1,-1", "negative"),
        (f"{DEATH} --times 0:1", "START:STOP:COUNT"),
        (f"{DEATH} --stop-rate 0", "not positive"),
        (f"{DEATH} --csv absent/a.csv", "Cannot write"),
        (f"{DEATH} --plot absent/a.png", "Cannot write"),
        (f"{DEATH} --sweep beta=0:1:1e12", "FADEOUT_MAX_POINTS"),
        (f"{DEATH} --sweep betta=1,2", "Did you mean 'beta'"),
        (f"{DEATH} --checkpoint kept", "--sweep"),
        (f"{DEATH} --critical beta=0:1", "--goal"),
        ("chain il.csv", "Did you mean 'ill.csv'"),
        ("chain ill.csv --start il", "Did you mean 'ill'"),
        ("chain ill.csv --csv ill.csv", "would be lost"),
        ("population death.toml --set cc=1", "Did you mean 'c'"),
        ("population death.toml --set c", "N=320"),
        ("network pair.csv --beta 1 --start 7", "7"),
    ],
)
def test_a_mistake_gets_a_message_and_status_2(words, message, capsys):
    assert run(words.split()) == 2
    out, err = capsys.readouterr()
    assert message in err
    assert (out, sorted(os.listdir())) == ("", sorted(FILES))


def test_the_stored_result_is_still_what_is_written(answer):
    """Format 1 may gain fields. It never loses one, or changes what one means."""

    def agrees(stored, found):
        if not isinstance(stored, dict):
            assert stored == found
        elif "value" in stored:
            assert {name: type(found[name]) for name in stored} == dict.fromkeys(stored, str)
            assert holds(found, stored["value"], 1e-3)
        else:
            for name in stored.keys() - {"version"}:
                agrees(stored[name], found[name])

    stored = json.loads(Path(__file__).with_name("result_format_1.json").read_text())
    agrees(stored, answer("sis --nodes 5 --r0 2 --times 1 --stop-rate 0.5"))
