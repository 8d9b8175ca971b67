"""One small network, in every spelling that a file may give it."""

import csv
import gzip
import io

import networkx as nx

from tests.helpers.tiny_files import ARCS, EDGES

MATRIX = "0 1 0 0 0\n1 0 1 0 0\n0 0 0 0 0\n1 0 0 0 0\n0 0 0 0 0\n"
ROWS = MATRIX.splitlines()
PAJEK = "*Vertices 5\n*Arcs\n1 2\n2 1\n2 3\n4 1\n"


def labelled(header, delimiter=" "):
    return "\n".join([header, *(f'"{k}" {row}' for k, row in enumerate(ROWS, 1))]).replace(" ", delimiter)


SAME_NETWORK = {
    "semicolons": EDGES.replace(",", ";"),
    "tabs": EDGES.replace(",", "\t"),
    "spaces": EDGES.replace(",", "   "),
    "no header": EDGES.partition("\n")[2],
    "unusual header": EDGES.replace("source,target", "pupil,names"),
    "swapped usual names": "To,From\n2,1\n1,2\n3,2\n1,4\n",
    "comments": "# Directed graph\n#Nodes: 5 Edges: 4\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n# 5\t1\n2\t3\n#5\t2\n4\t1\n",
    "trailing comments": "1 2 # first\n2 1\n2 3\n4 1\n",
    "commented header": "#source,target\n1,2\n2,1\n2,3\n4,1\n",
    "gzip": gzip.compress(EDGES.encode(), mtime=0),
    "byte-order mark": EDGES.encode("utf-8-sig"),
    "utf-16": EDGES.encode("utf-16"),
    "utf-16 without a mark": EDGES.encode("utf-16-be"),
    "windows line ends": EDGES.replace("\n", "\r\n"),
    "mac line ends": EDGES.replace("\n", "\r"),
    "no last line end": EDGES.strip(),
    "title": "Friendships, wave 1\n\n" + EDGES,
    "title without a header": "Friendships\n" + EDGES.partition("\n")[2],
    "sep line": "sep=;\n" + EDGES.replace(",", ";"),
    "empty rows and columns": EDGES.replace("\n", ",,\n,,,\n\n"),
    "spaces round cells": EDGES.replace(",", " , ").replace("\n", " \n "),
    "quotes and case": '"SOURCE","Target"\n"1","2"\n2,1\n"2",3\n4,"1"\n',
    "R's row names": '"","source","target"\n"1",1,2\n"2",2,1\n"3",2,3\n"4",4,1\n',
    "R's write.table": '"a" "b"\n"1" 1 2\n"2" 2 1\n"3" 2 3\n"4" 4 1\n',
    "ids as floats": "1.0,2.0\n2.0,1e+00\n2.00,3\n4.000000000000000000e+00,1\n",
    "isolates": EDGES + "5,\n3,NA\n5\n",
    "zero weights": "from,to,weight\n1,2,1\n2,1,1.0\n2,3,1\n4,1,1\n5,1,0\n",
    "unnamed weights": "1 2 1\n2 1 1\n2 3 1\n4 1 1\n5 1 0\n",
    "Gephi's columns": "Source,Target,Type,Id,Weight\n"
    + "".join(f"{a},{b},Directed,{k},1\n" for k, (a, b) in enumerate(ARCS)),
    "networkx's empty data": "1 2 {}\n2 1 {}\n2 3 {}\n4 1 {}\n",
    "bare matrix": MATRIX,
    "matrix of floats": MATRIX.replace("0", "0.000e+00").replace("1", "1.000e+00"),
    "matrix with NA on its diagonal": "NA" + MATRIX[1:],
    "matrix under a title": "Wave one\n" + MATRIX,
    "R's csv matrix": labelled('"" 1 2 3 4 5', ","),
    "R's table matrix": labelled("1 2 3 4 5"),
    "R's mangled names": labelled('"" X1 X2 X3 X4 X5', ","),
    "R's unnamed columns": labelled('"" V1 V2 V3 V4 V5', ";"),
    "UCINET's matrix": labelled("ID 1 2 3 4 5", "\t"),
    "matrix with column labels only": "1 2 3 4 5\n" + MATRIX,
    "columns in another order": "id,5,4,3,2,1\n"
    + "".join(f"{k},{row[::-1].replace(' ', ',')}\n" for k, row in enumerate(ROWS, 1)),
    "X on the diagonal": "".join(f"{row[: 2 * k]}X{row[2 * k + 1 :]}\n" for k, row in enumerate(ROWS)),
    "a header in a comment": "# made by savetxt\n# target source\n2 1\n1 2\n3 2\n1 4\n",
    "Gephi's directions": "Source,Target,Type\n1,2,Undirected\n2,3,Directed\n4,1,Directed\n",
    "KONECT": "% asym unweighted\n% 4 5 5\n1\t2\n2 1\n2 3\n4 1\n",
    "KONECT with times": "% asym positive\n1 2 1 900\n2 1 1 901\n2 3 1 902\n4 1 1 903\n",
    "Matrix Market": "%%MatrixMarket matrix coordinate pattern general\n% by hand\n5 5 4\n1 2\n2 1\n2 3\n4 1\n",
    "DL matrix": "DL\nN=5\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nDATA:\n" + MATRIX,
    "DL without its diagonal": "dl n 5 diagonal absent data:\n1 0 0 0\n1 1 0 0\n0 0 0 0 1 0\n0 0 0 0 0 0\n",
    "DL labels": 'dl n=5, format=edgelist1\nlabels:\n"5",4,3,2,1\ndata:\n5 4\n4 5 1\n4 3\n2 5\n1 2 0\n',
    "DL node list": "dl n=5 format=nodelist1\nlabels embedded\ndata:\n4 1\n2 3 1\n1 2\n5\n",
    "DL matrix with labels": "dl n=5 labels embedded data:\n" + labelled("1 2 3 4 5"),
    "adjacency list": "# networkx\n1 2\n2 1 3\n3\n4 1\n5\n",
    "a column for each friend": "id,friend1,friend2\n1,2,\n2,1,3\n3,NA,NA\n4,,1\n5,,\n",
    "friends in one cell": 'id,friends\n1,2\n2,"1; 3"\n3,\n4,[1]\n',
    "GEXF": '<gexf><graph defaultedgetype="directed"><nodes>'
    + "".join(f'<node id="{k}"/>' for k in range(1, 6))
    + '</nodes><edges><edge source="1" target="2" type="mutual"/><edge source="2" target="3"/>'
    + '<edge source="4" target="1"/></edges></graph></gexf>',
    "pajek project": "*Network g\n"
    + PAJEK
    + "*Partition y.clu\n*Vertices 5\n1\n0\n1\n0\n1\n*Permutation p\n*Vertices 0\n",
    "pajek": PAJEK,
    "pajek lists": "% made by hand\n*network x\n*vertices 5\n*arcslist\n1 2\n2 1 3\n4 1\n5\n",
    "pajek arcs and edges": "*Vertices 5\n*Edgeslist\n1 2\n*Arcs\n2 3 1 c Blue\n4 1 1.0\n5 1 0\n",
    "pajek labels": '*Vertices 5\n1 "5" 0.1 0.2\n2 "4"\n3 "3"\n4 "2"\n5 "1"\n*Arcs\n5 4\n4 5\n4 3\n2 5\n',
    "pajek matrix": "*Vertices 5\n*Matrix\n" + MATRIX,
}


def table(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


WRITERS = {
    **{
        f"edges {mark!r}": lambda graph, mark=mark: table([("source", "target"), *graph.edges], mark)
        for mark in ",;\t "
    },
    "matrix": lambda graph: nx.to_pandas_adjacency(graph, dtype=int).to_csv(),
    "pajek": lambda graph: "\n".join(nx.generate_pajek(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "gexf": lambda graph: "\n".join(nx.generate_gexf(graph)),
}
