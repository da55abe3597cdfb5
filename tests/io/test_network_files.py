"""Each way to save a network gives the same links, or an error that names the way out."""

import io
import math

import networkx as nx
import pandas as pd
import pytest
import scipy.io

import fadeout as fo

PATH = {(1, 2): 0.5, (2, 3): 2, (3, 4): 1}


def read(text, **options):
    return fo.read_network(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def links(graph):
    ends = tuple if graph.is_directed() else lambda pair: tuple(sorted(pair))
    return {ends((u, v)): weight for u, v, weight in graph.edges(data="weight")}


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.5\n2 3 2\n3 4 1\n",
        "1 2 0,5\n2 3 2,0\n3 4 1\n",
        "1 2\t0.5\n2 3\t2\n3 4\t1\n",
        "1,\t2,\t1/2\n2,\t3,\t2\n3,\t4,\t1\n",
        "1\t\t2\t0.5\n2\t3\t2\n3\t\t\t4\t1\n",
        "1 2 {'weight': 0.5}\n2 3 {'color': 'a b', 'weight': np.int64(2)}\n3 4 {'weight': 1}\n",
        "Contacts, May;;\n\nWEIGHT;Target;Source\n0,5;2;1\n;;\n2;3;2\n1;4;3\n",
        ",source,target,weight\n0,1.0,2.0,0.5\n1,2.0,3.0,2\n2,3.0,4.0,1\n",
        '"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 3 2\n"3" 3 4 1\n',
        "# FromNodeId\tToNodeId\tWeight\n1\t2\t.5\n2\t1\t.5\n2\t3\t2\n3 4 1\n4\t4\t9\n",
        "cow1,cow2,weight\n1,2,0.25\n1,2,0.25\n2,3,2\n3,4,1\n",
        "% sym posweighted\n% 3 4 4\n1 2 .5 100\n2 3 2 200\n3 4 1 300\n",
        "```\nfrom,to,w\n1E+00,２,0.5\n2,3,2\n3,4,1\n```\n",
        "1,2,3,4\n0,.5,0,0\n.5,0,2,0\n0,2,0,1\n0,0,1,0\n",
        ",1,2,3,4\n1,NA,.5,0,0\n2,0,NA,2,0\n3,0,0,NA,1\n4,0,0,0,NA\n",
        "%MatrixMarket matrix coordinate real symmetric\n4 4 3\n2 1 .5\n3 2 2\n4 3 1\n",
        "% note\n*Network x\n*vertices 4\n*Arcs\n*Edges\n1 2 0.5 c Blue\n% note\n2 3 2\n*Edgeslist\n3 4\n",
        'Creator "graph ["\ngraph\n[ node [id 1] node [id 2] node [id 3] node [id 4] # note\n'
        "edge [source 1 target 2 value 5e-1] edge [source 2 target 3 weight 1] "
        "edge [source 2 target 3 weight 1] edge [source 3 target 4 weight 1] ]",
    ],
)
def test_weighted_path(text):
    graph = read(text)
    assert (links(graph), len(graph), graph.is_directed()) == (PATH, 4, False)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.filterwarnings("ignore:.*number the rows")
def test_awkward_names(delimiter, index):
    names = ["Zoë A", "#2", "O'Neil, J", 'the "boss"', "room #4", "007", "a;b", "NA"]
    graph = nx.relabel_nodes(nx.cycle_graph(8), dict(enumerate(names)))
    found = read(nx.to_pandas_edgelist(graph).to_csv(sep=delimiter, index=index))
    assert links(found) == links(graph)
    assert links(read(nx.to_pandas_adjacency(graph).to_csv(sep=delimiter))) == dict.fromkeys(links(graph), 1)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_pajek])
def test_what_networkx_writes(write, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from([("a b", "é", 1e-5), ("é", "a b", 1e-5), ("é", "c", 2.0)])
    graph.add_node("alone")
    write(graph, stream := io.BytesIO())
    found = read(stream.getvalue())
    assert (links(found), set(found), found.is_directed()) == (links(graph), set(graph), directed)
    assert links(read(stream.getvalue(), directed=True)) == links(graph.to_directed())
    assert links(read(stream.getvalue(), directed=False)) == links(graph.to_undirected())


def test_matrices_and_workbooks():
    graph = nx.karate_club_graph()
    scipy.io.mmwrite(stream := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    assert links(read(stream.getvalue())) == {(u + 1, v + 1): w for (u, v), w in links(graph).items()}
    for table in (
        nx.to_pandas_edgelist(graph),
        nx.to_pandas_adjacency(graph),
        pd.DataFrame(nx.to_numpy_array(graph)),
    ):
        table.to_excel(stream := io.BytesIO())
        assert links(read(stream.getvalue())) == links(graph)


def test_graphml_defaults_and_mixed_directions():
    graph = read(
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"><default>3</default></key>'
        '<graph edgedefault="undirected"><edge id="e" source="a" target="b"/>'
        '<edge id="e" source="a" target="b"/>'
        '<edge source="b" target="c" directed="true"><data key="w">1</data></edge></graph></graphml>'
    )
    assert links(graph) == {("a", "b"): 6, ("b", "a"): 6, ("b", "c"): 1}


def test_direction_comes_from_syntax_and_not_from_comments():
    assert links(read("% asym unweighted\n1 2\n3 2\n")) == {(1, 2): None, (3, 2): None}
    assert links(read("*Vertices 2\n*Matrix\n0 0\n3 0\n")) == {(2, 1): 3}
    graph = read("# Directed graph\n1 2\n2 1\n2 2\n2 3\n")
    assert links(graph) == {(1, 2): None, (2, 3): None}
    assert graph.graph["notes"] == ["1 self-loop dropped", "1 link listed both ways, each kept once"]


def test_the_sides_of_a_bipartite_file_stay_apart():
    assert set(links(read("% bip unweighted\n1 1\n1 2\n"))) == {("L1", "R1"), ("L1", "R2")}


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("20 1 2\n40 2 1\n40 2 3\n", "time,source,target"),
        ("t,i,j\n20,1,2\n40,2,1\n40,2,3\n", None),
        ("20 1 2 MED NUR\n40 2 1 NUR MED\n40 2 3 NUR NUR\n", None),
        ("2024-05-01 10:00,1,2\n2024-05-01 10:01,2,1\n2024-05-01 10:01,2,3\n", None),
        ("1 2\n1 2\n2 3\n", None),
    ],
)
def test_a_repeated_contact_is_a_weight(text, columns):
    assert links(read(text, columns=columns)) == {(1, 2): 2, (2, 3): 1}


def test_other_columns_can_be_weights():
    graph = read("Source,Target,Type,Minutes\na,b,Undirected,5\na,b,Undirected,7\nb,c,Undirected,NA\n")
    assert graph["a"]["b"]["Minutes"] == 12
    assert math.isnan(graph["b"]["c"]["Minutes"])


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("1 2 0.5\n2 1 1.5\n", "mean.*directed=True", {(1, 2): 1}),
        ("0 1 1\n1 0 0\n0 0 0\n", "not symmetric", {(0, 1): 1, (0, 2): 1}),
        ("1 2\n#2 3\n3 4\n4 1\n", "line 2.*comment", {(1, 2): None, (3, 4): None, (1, 4): None}),
        ("from,to\na,b\n#c,a\n", "line 3.*name", {("a", "b"): None, ("#c", "a"): None}),
        ("from,to\nDan,Eve\nDAN,Eve\n", "look alike", {("Dan", "Eve"): None, ("DAN", "Eve"): None}),
        ("t,i,j\n20,1,2\nTotal,1,2\n", "totals", {(1, 2): 1}),
        ("who,whom\na,b\n", "header=True", {("who", "whom"): None, ("a", "b"): None}),
        ("from,to\na,b\nc,\n", "line 3.*lack a node", {("a", "b"): None}),
        ("%%MatrixMarket matrix coordinate pattern general\n%2 2 1\n1 2\n", "commented out", {(1, 2): 1}),
    ],
)
def test_a_choice_is_never_made_in_silence(text, message, expected):
    with pytest.warns(fo.FadeoutWarning, match=message):
        assert links(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("20 1 2\n40 2 3\n", {}, "time,source,target"),
        ("1 2 5\n2 3 1\n3 1 2\n1 4 2\n", {}, "time,source,target"),
        ("a b 1700000000\nb c 1700000020\n", {}, "columns="),
        ("1 2 3 4\n2 3 4 5\n", {}, "columns="),
        ("a b c\nb c a\n", {}, "columns="),
        ("1 2\n2 3 4\n3 4\n", {}, "line 2.*3 cells"),
        ("1 2\n2 3\n3\n", {}, "line 3.*1 cell"),
        ("1 2\n2 NA\n", {}, "line 2.*missing"),
        ('a,b\n"b,c\nc,d\n', {}, "line 2.*quotation"),
        ("from,to,weight\na,b,heavy\n", {}, "line 2.*'heavy'"),
        ("0 2\n3 0\n", {}, "layout="),
        ("# nothing\n", {}, "no rows"),
        ("1 2\n", {"columns": "source,taget"}, "Did you mean 'target'"),
        ("1 2\n", {"columns": "source,target,weight"}, "has 2"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "line 3"),
        ("*Vertices 2\n", {"columns": "source,target"}, "does not apply"),
        ("*Vertices 1000000000000\n", {}, "FADEOUT_MAX_NODES"),
        ("*Vertices 0\n", {}, "empty"),
        ("graph [ node [ id 1 ", {}, "not valid GML"),
        ('{"nodes": [1, 2]}', {}, "JSON"),
    ],
)
def test_bad_files_name_the_place_or_the_remedy(text, options, message):
    with pytest.raises(fo.FadeoutError, match=message):
        read(text, **options)


def test_empty_lines_do_not_hide_a_konect_header():
    graph = fo.read_network(io.StringIO("\n\n% asym positive\n1 2 3\n2 1 4\n"))
    assert graph.is_directed() and sorted(graph.edges(data="weight")) == [(1, 2, 3), (2, 1, 4)]
