"""Files that hold several relations."""

import networkx as nx

from tests.helpers.network_files import MATRIX, PAJEK
from tests.helpers.tiny_files import ARCS

GRAPH = nx.DiGraph(sorted(ARCS))
GRAPHML = "\n".join(nx.generate_graphml(GRAPH))
SEVERAL = {
    "pajek": PAJEK.replace("*Arcs", '*Arcs :1 "dislikes"\n5 1\n*Arcs :2 "friends"'),
    "pajek by line": '*Vertices 5\n*Arcs :2 "friends"\n1 2\n2 1\n1: 5 1\n*Arcs :1\n2: 2 3\n2: 4 1\n',
    "pajek project": f"*Network other\n*Vertices 5\n*Arcs\n5 1\n*Network friends\n{PAJEK}",
    "DL": f"dl n=5 nm=2\nmatrix labels:\nother,friends\ndata:\n{MATRIX.replace('1', '0')}{MATRIX}",
    "DL lists": "dl n=5 nm=2 format=nl1 level labels: other friends data:\n5 1\n!\n1 2\n2 1 3\n4 1\n",
    "GraphML": GRAPHML.replace("<graph ", '<graph id="other"><node id="1"/></graph><graph id="friends" '),
    "GML": 'graph [ name "other" ]\n' + "\n".join(nx.generate_gml(nx.DiGraph(GRAPH, name="friends"))),
}
