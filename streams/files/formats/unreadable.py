"""Formats that are known and not read. Naming one beats taking its syntax for users."""

import re

from ....core.base.errors import InputError
from ..bytes.opening import Stream

_AS_TABLE = "write its table as CSV or Parquet"
_BY_MAGIC = {
    rb"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file; save it as xlsx or CSV",
    rb"\x28\xb5\x2f\xfd": "is packed with zstd; pipe it in: zstdcat FILE | seedstream ... -",
    rb"\x04\x22\x4d\x18": "is packed with LZ4; pipe it in: lz4cat FILE | seedstream ... -",
    rb"7z\xbc\xaf": "is a 7z archive; unpack it first",
    rb"Rar!\x1a": "is a RAR archive; unpack it first",
    rb"%PDF-": "is a PDF document",
    rb"MATLAB [57]\.\d MAT": "is a MATLAB file; write the matrix as Matrix Market",
    rb"version https://git-lfs": "is a Git LFS pointer; fetch the file with git lfs pull",
    rb"SQLite format 3\0": f"is an SQLite database; {_AS_TABLE}",
    rb"(?s).{8}DUCK.\0": f"is a DuckDB database; {_AS_TABLE}",
    rb"ARROW1\0|FEA1\0": f"is an Arrow or Feather file; {_AS_TABLE}",
    rb"Obj\x01": f"is an Avro file; {_AS_TABLE}",
    rb"ORC[\0-\x08\x11]|ORC\n.{0,8}\0": f"is an ORC file; {_AS_TABLE}",
    rb"\x89HDF\r\n": f"is an HDF5 file; {_AS_TABLE}",
    rb"RD[XA][23]\n|X\n\0\0\0": f"is R data (RDS or RData); {_AS_TABLE}",
    rb"<stata_dta>": f"is a Stata file; {_AS_TABLE}",
    rb"\$FL[23]@": f"is an SPSS file; {_AS_TABLE}",
    rb"\x93NUMPY": "is a NumPy array; pass it to Network.from_scipy or from_frames",
    rb"\x80[\x02-\x05][\x95c\]}(]": "is a Python pickle, which can run code and is never opened; "
    "pass its graph to Network.from_networkx",
    rb"\xe2\x9b\xbe gt": "is a graph-tool file; save it as GraphML",
}
_REMARKS = r"(?:\s*+(?:(?:#|//|--|%)[^\n]*+|/\*.*?\*/))*+\s*"
_BY_SYNTAX = {
    r'(?:strict\s+)?(?:di)?graph\s*(?:"[^"\n]*"|\w+)?\s*\{(?![}\'])': "Graphviz DOT",
    r"dl(?:[\s,]+n[rc]?\s*=\s*\d|\s+n\s+\d+\s+format)": "UCINET DL",
    r"\*node\s+(?:data|properties)|\*tie\s+data": "Netdraw VNA",
    r"\*nodes\b[^\n]*\n\s*id\*int": "Network Workbench NWB",
    r'\(tlp\s+"': "Tulip TLP",
    r"LEDA\.GRAPH": "LEDA",
    r"(?:c(?:[ \t\r][^\n]*+)?\n\s*+)*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s+[acdenv]\s": "DIMACS",
    r">>(?:di)?(?:graph|sparse)6<<": "graph6",
    r"(?:graph|flowchart)\s+(?:TD|TB|BT|LR|RL)\b[^-]*--": "Mermaid",
    r"@prefix\s+\S*:|@base\s+<|prefix\s+\w*:\s*<": "RDF Turtle",
    r"(?:<[^\s>]+>|_:\w+)\s+<[^\s>]+>\s+[^\n]+\s\.[ \t\r]*(?:\n|$)": "RDF N-Triples",
    r"create\s+table\s+\S+[^\n]*\(|insert\s+into\s+\S+\s+(?:\(|values)|drop\s+table\s+if\s|"
    r"set\s+statement_timeout|pragma\s+\w+=": "SQL",
    r"(?:create|merge)\s*\(\w*\s*[:{]|:begin\s": "Cypher",
    r"@relation\s+\S+\s.*@attribute": "Weka ARFF",
    r"\S+ [1-9]\d*\r?\n\S+ \{(?:'[^\n]*)?\}\r?\n": "networkx multiline adjacency",
}
_BY_SUFFIX = {"lgl": "LGL", "g6": "graph6", "s6": "sparse6", "yaml": "YAML", "yml": "YAML"}


def refuse_binary(stream: Stream) -> None:
    for magic, reason in _BY_MAGIC.items():
        if re.match(magic, stream.head):
            raise InputError(f"{stream.name}: {reason}")


def refuse_syntax(name: str, start: str) -> None:
    """`start` is the file's opening text."""
    text = re.sub(f"(?s){_REMARKS}", "", start, count=1)
    forms = (form for syntax, form in _BY_SYNTAX.items() if re.match(f"(?is){syntax}", text))
    suffix = re.search(r"\.(\w+)(?:\.(?:gz|bz2|xz))?$", name)
    if form := next(forms, None) or (suffix and _BY_SUFFIX.get(suffix[1].lower())):
        raise InputError(
            f"{name}: is in the format {form}, which is not read; convert it to an edge list "
            "or GraphML"
        )
