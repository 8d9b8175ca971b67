"""Random data sets, written in every format by another library where there is one, give the same statistics."""

import gzip
import io
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import mmwrite

from tests.helpers.tiny_files import read
from validation.common import make_model

TERMS = ["contagion", "x", "kind", "alter_sum(x)"]


def statistical_writer(kind):
    return getattr(pyreadstat, f"write_{kind}", None) or pytest.skip(f"this version of pyreadstat writes no {kind}")


def through_a_file(write):
    with TemporaryDirectory() as folder:
        write(path := f"{folder}/file.mtx")
        return Path(path).read_bytes()


def xls(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, cells in enumerate([frame.columns, *frame.astype(object).itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, None if pd.isna(cell) else cell)
    return through_a_file(book.save)


def excel(frame, engine):
    frame.to_excel(data := io.BytesIO(), index=False, engine=engine)
    return data.getvalue()


def of_r(frame):
    return frame.astype({name: object if name == "kind" else float for name in frame})


TABLES = {
    "csv": lambda frame: frame.to_csv(index=False),
    "decimal commas": lambda frame: frame.to_csv(index=False, sep=";", decimal=",", float_format="%.4f"),
    "xlsx": lambda frame: excel(frame, "openpyxl"),
    "ods": lambda frame: excel(frame, "odf"),
    "xls": xls,
    "rds": lambda frame: through_a_file(lambda path: rdata.write_rds(path, of_r(frame), compression="xz")),
    "RData": lambda frame: through_a_file(lambda path: rdata.write_rda(path, {"a": of_r(frame)}, compression="bzip2")),
    **{
        kind: lambda frame, kind=kind: through_a_file(lambda path: statistical_writer(kind)(frame, path))
        for kind in ("sav", "dta", "por", "sas7bdat", "xport")
    },
}


def lines(generate):
    return lambda graph: "\n".join(generate(graph))


def nominations(graph):
    rows = [[node, *graph[node]] for node in graph]
    frame = pd.DataFrame([row + [None] * (len(graph) + 1 - len(row)) for row in rows], dtype=float)
    return frame.set_axis(["id", *(f"f{k}" for k in range(len(graph)))], axis=1)


def ucinet(graph, form):
    matrix = nx.to_numpy_array(graph, dtype=int).tolist()
    rows = {"fullmatrix": matrix, "edgelist1": graph.edges, "nodelist1": [[node, *graph[node]] for node in graph]}[form]
    return f"dl n={len(graph)} format={form}\ndata:\n" + "\n".join(" ".join(map(str, row)) for row in rows)


NETWORKS = {
    **{
        f"edges in {kind}": (lambda graph, write=write: write(nx.to_pandas_edgelist(graph)), {})
        for kind, write in TABLES.items()
    },
    **{
        f"nominations in {kind}": (lambda graph, kind=kind: TABLES[kind](nominations(graph)), {"targets": "f*"})
        for kind in ("csv", "sav", "xlsx")
    },
    **{
        f"DL {form}": (lambda graph, form=form: ucinet(graph, form), {})
        for form in ("fullmatrix", "edgelist1", "nodelist1")
    },
    **{name: (lines(getattr(nx, f"generate_{name}")), {}) for name in ("graphml", "gml", "gexf", "pajek", "edgelist")},
    "adjlist": (lines(nx.generate_adjlist), {"format": "adjlist"}),
    "mtx": (lambda graph: through_a_file(lambda path: mmwrite(path, nx.to_scipy_sparse_array(graph))), {}),
    "dense mtx": (lambda graph: through_a_file(lambda path: mmwrite(path, nx.to_numpy_array(graph))), {}),
}


def assert_reads_back(network, table, size, directed, seed, packed):
    generator = np.random.default_rng(seed)
    graph = nx.convert_node_labels_to_integers(nx.gnp_random_graph(size, 0.4, seed, directed), 1)
    graph.add_edge(1, 2)
    y, x = generator.choice([0, 1, np.nan], size), generator.normal(0, 300, size).round(3)
    frame = pd.DataFrame({"id": list(graph), "y": y, "x": x, "kind": np.resize(["a b", "c"], size)})
    (write, keys), ties, ones = NETWORKS[network], nx.to_numpy_array(graph), y == 1
    files = [write(graph), TABLES[table](frame.sample(frac=1, random_state=seed).reset_index(drop=True))]
    files = [gzip.compress(file.encode() if isinstance(file, str) else file) if packed else file for file in files]
    model = make_model(read(*files, keys | {"directed": directed}), TERMS)
    expected = [ones.sum(), ones @ ties @ ones / (2 - directed), ones @ x, ones[1::2].sum(), ones @ ties @ x]
    np.testing.assert_allclose(model.observed, expected, atol=1e-8)
    assert len(model.missing) == np.isnan(y).sum()


@pytest.mark.parametrize(("network", "table"), list(zip(NETWORKS, list(TABLES) * 3, strict=False)))
@settings(max_examples=8)
@given(st.integers(5, 12), st.booleans(), st.integers(0, 999), st.booleans())
def test_every_format_gives_the_same_statistics(network, table, size, directed, seed, packed):
    assert_reads_back(network, table, size, directed, seed, packed)
