"""Whatever is done to a file, its reader gives a model or a FadeoutError."""

import io
import random
import warnings

import pytest

import fadeout as fo

SAMPLES = [
    "from,to,rate\na,b,0.5\nb,a,1/3\nb,c,2\n",
    ';a;b\n"a";-0,5;0,5\nb;0;0\n',
    "0 1 0\n0.5 0 0.5\n0 0 1\n",
    "# Transitions (DTMC)\n2 3\n0 0 0.5\n0 1 0.5\n1 1 1\n",
    "2 2\n0 0.5:1\n1 2:0\n",
    "ctmc\n0 1 2\n1 0 3\n",
    "@type: CTMC\n@parameters\n\n@nr_states\n2\n@model\nstate 0 !2 [1] init\n\taction 0\n\t\t1 : 2\nstate 1 !0\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 2 1\n",
    "%%MatrixMarket matrix array real general\n2 2\n0\n1\n2\n0\n",
    "% asym weighted\n1 2 +1\n2 3 0\n",
    "20\t1\t2\tA\tB\n40\t2\t3\tB\tB\n",
    "1 2 {'weight': 2}\n#2 3 {}\n",
    '*Vertices 3\n1 "a"\n*Arcs\n1 2 1\n*Edgeslist\n2 3 1\n*Matrix\n0 1 0\n',
    'graph [\n node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 value 1.5 ] ]',
    '<graphml><key id="w" attr.type="int"/><graph><node id="a"/><edge source="a" target="b">'
    '<data key="w">1</data></edge></graph></graphml>',
]
PIECES = [
    *"\n\n,; \t\"'#%-./:e01[]{*@!²٣é",
    "",
    "NA",
    "inf",
    "1e308",
    "1e-400",
    "9" * 20,
    "9" * 5000,
    "1,234",
]


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(text) + 1), text.splitlines(keepends=True) or [""]
        text = rng.choice(
            [
                text[:at] + rng.choice(PIECES) + text[at + rng.randrange(3) :],
                text.replace(text[at : at + 1] or "1", rng.choice(PIECES), 3),
                text[:at] + rng.choice([*lines, ""]) + text[at:] * rng.randrange(2),
                "".join(rng.choices(lines, k=len(lines))),
            ]
        )
    return text


@pytest.mark.parametrize("seed", range(len(SAMPLES)))
def test_damaged_files(seed, monkeypatch):
    monkeypatch.setenv("FADEOUT_MAX_STATES", "1000")
    monkeypatch.setenv("FADEOUT_MAX_NODES", "1000")
    rng, outcomes = random.Random(seed), set()
    for _ in range(150):
        text = mutated(SAMPLES[seed], rng)
        options = rng.choice([{}] * 6 + [{"layout": "matrix"}, {"header": True}, {"columns": "_,source,target"}])
        for read in (fo.read_chain, fo.read_network):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", fo.FadeoutWarning)
                try:
                    read(io.StringIO(text), **options)
                    outcomes.add("read")
                except fo.FadeoutError:
                    outcomes.add("refused")
                except Exception as error:
                    error.add_note(f"{read.__name__}({text[:300]!r}, {options})")
                    raise
    assert outcomes == {"read", "refused"}
