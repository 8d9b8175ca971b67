"""Formats that users bring and that are not read. Each is named, with a way to one that is."""

import re

from alaam_cli.errors import InputError

_HEAD = 4096
_AS_CSV = "Save its table as CSV."
_AS_A_GRAPH = "Export the network as GraphML, or as an edge list in CSV."

# How a file starts, what it then is, and the way out.
_SIGNS = (
    (rb"%PDF-", "a PDF", _AS_CSV),
    (rb"\{\\rtf", "a word processor's document", _AS_CSV),
    (rb"\x89HDF\r\n", "an HDF5 file", _AS_CSV),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "Save it with writematrix."),
    (rb"\x93NUMPY", "a NumPy array", "Save it with numpy.savetxt."),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Save it with to_csv, or with networkx.write_graphml."),
    (rb"SQLite format 3", "an SQLite database", _AS_CSV),
    (rb"....Standard (Jet|ACE) DB", "an Access database", _AS_CSV),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "Name the file of data."),
    (rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "an archive", "Unpack it."),
    (rb".{257}ustar", "a tar archive", "Unpack it."),
    (rb"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)\b", "a web page", "If it is a download, fetch the raw file."),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with `git lfs pull`."),
    (rb"(?i)\s*\*(node data|tie data)", "NetDraw's VNA", "Export the network as UCINET DL, or as Pajek."),
    (rb"(?i)\s*nodedef>", "GUESS's GDF", _AS_A_GRAPH),
    (rb"\s*LEDA\.GRAPH", "a LEDA graph", _AS_A_GRAPH),
    (rb"(?i)\s*(strict\s+)?(di)?graph\s*(\"[^\"]*\"|\w+)?\s*\{", "Graphviz's DOT", _AS_A_GRAPH),
    (rb"\s*<\?xml", "XML that is neither GraphML nor GEXF", _AS_A_GRAPH),
)
_BY_SUFFIX = {
    (".##h", ".##d"): ("UCINET's own binary format", "In UCINET, use Data, Export, DL."),
    (".gephi",): ("a Gephi project", _AS_A_GRAPH),
    (".netcanvas",): ("a Network Canvas protocol, which holds no answers", "Export the interviews as CSV or GraphML."),
    (".qsf",): ("a Qualtrics questionnaire, which holds no answers", "Export the responses as CSV."),
    (".numbers",): ("a Numbers document", "Export it as Excel or CSV."),
    (".doc", ".docx", ".odt"): ("a word processor's document", _AS_CSV),
    (".npz",): ("an archive of NumPy arrays", "Save the matrix with numpy.savetxt, or scipy.io.mmwrite."),
    (".spv",): ("SPSS's output", "Save the data as .sav."),
    (".omv", ".jasp"): ("a jamovi or JASP project", "Export its data as CSV."),
}


def _refusal(source: str, kind: str, way_out: str) -> InputError:
    return InputError(f"{source} is {kind}. That is not read. {way_out}")


def refuse_by_suffix(source: str, suffix: str) -> None:
    """Refuses by their suffix the formats that their first bytes do not show.

    Many are zip archives, as a workbook is.
    """
    for suffixes, (kind, way_out) in _BY_SUFFIX.items():
        if suffix in suffixes:
            raise _refusal(source, kind, way_out)


def refuse_by_content(data: bytes, source: str) -> None:
    """Refuses a file in none of the formats that are read, before it is taken for a table."""
    for sign, kind, way_out in _SIGNS:
        if re.match(sign, data[:_HEAD], re.DOTALL):
            raise _refusal(source, kind, way_out)
