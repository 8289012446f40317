"""A format is guessed only on firm evidence, and one that is not read is named."""

import pytest
from formats.brute import parsed

from jaxcsp import InputError
from jaxcsp.io.formats import detect
from jaxcsp.io.formats.source import Source


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a", "aag 3 2 0 1 1\n2\n4\n6\n6 2 4\n", "AIGER"),
        ("a.aag", "aag 3 2 0 1 1", "AIGER"),
        ("a", b"aig 3 2 0 1 1\n6\n\x02\x00", "AIGER"),
        ("a", "# by abc\n.model top\n.inputs a b", "BLIF"),
        ("a", "INPUT(a)\nb = AND(a, a)\nc = OR(a, b)", "ISCAS"),
        ("a", "; remark\n1 sort bitvec 8", "BTOR2"),
        ("a", "c a graph\np edge 2 1\ne 1 2", "DIMACS graph"),
        ("a", "* #variable= 2 #constraint= 2\n+1 x1 >= 1;\n+1 x2 >= 1;", "OPB"),
        ("a", "* remark\nNAME diet\nROWS\n N cost", "MPS"),
        ("a", "\\ remark\nMinimize\n x\nSubject To\n x >= 1", "LP program"),
        ("a", "net\n{\n}\nnode a {}", "Hugin"),
        ("a.xml", '<BIF VERSION="0.3"/>', "XMLBIF .* save the network as BIF"),
        ("a", '{"a": 1,\n"b": 2,\n"c": 3}', "JSON"),
        ("a.dzn", "a = [1,2];\nb = [3,4];", "MiniZinc data"),
        ("a.LG", "MARKOV 1 2 1 1 0 2 0.5 0.1", "logarithms"),
        ("a", "totals 2 5 1 9\n7 3", "cannot tell"),
        ("a", "totals 2 5 1 9\nin all", "cannot tell"),
        ("a", "Dear reader, hello.\nThis, too, is prose.\nYours, as ever.", "cannot tell"),
        ("a", "/* C */\nint a;\nint b;", "cannot tell"),
        ("a", "so\np is 5\nh 1 0", "cannot tell"),
    ],
)
def test_another_format_is_not_taken_for_one_of_ours(name, content, message):
    with pytest.raises(InputError, match=message):
        parsed(name, content)


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("aag 1 2 0 9\n2", "wcsp"),
        ("wide 40000 2 0 9\n" + "2 " * 40000, "wcsp"),
        ("a\tb\tc\np\tq\t1\nh\t1\t0", "csv"),
        ("Price list\n\nbody;doors\nvan;5", "csv"),
        ("network,kind\nlan,wired", "csv"),
        ("1 2 0\np cnf 2 1", "dimacs"),
        ("c remark\n3 1 0\nh 1 2 0", "wcnf"),
        ("MARKOV # remark\n1\n2 0", "uai"),
        ("// remark\nnetwork unknown {\n}", "bif"),
        ("/* remark */ var 1..3: x;\nsolve satisfy;", "flatzinc"),
        ("/* remark */\nenum Wall = {red, teal};\nvar Wall: x;", "minizinc"),
        ("var 1..3: x;\nconstraint x > 1;", "minizinc"),
    ],
    ids=range(12),
)
def test_firm_evidence_decides(text, format):
    assert detect.by_content(Source("problem", text)) == format
