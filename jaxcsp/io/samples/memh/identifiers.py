"""SystemVerilog identifiers for names of any kind."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_STANDARD = """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
    checker class clocking cmos config const constraint context continue cover covergroup
    coverpoint cross deassign default defparam design disable dist do edge else end endcase
    endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface
    endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable
    endtask enum event eventually expect export extends extern final first_match for force foreach
    forever fork forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins
    illegal_bins implements implies import incdir include initial inout input inside instance int
    integer interconnect interface intersect join join_any join_none large let liblist library
    local localparam logic longint macromodule matches medium modport module nand negedge nettype
    new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter
    pmos posedge primitive priority program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real
    realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1
    s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
    showcancelled signed small soft solve specify specparam static string strong strong0 strong1
    struct super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout
    time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef
    union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
"""
_SIMULATORS = "bool wone wreal mailbox process semaphore std randomize"
"""Icarus's own keywords, and the names from `std` that Verilator parses as types or calls."""
KEYWORDS = frozenset(f"{_STANDARD} {_SIMULATORS}".split())

_LONGEST = 200
"""Well within the 1,024 characters that every tool has to take."""


def identifier(name: str) -> str:
    """The name itself if it is legal, or else one like it.

    >>> [identifier(name) for name in ("addr", "lane[2]", "type", "3 wheels", "naïve", "✓")]
    ['addr', 'lane_2', 'type_', '_3_wheels', 'naive', '_']
    """
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    text = "_".join(re.findall(r"[A-Za-z0-9_]+", bare))[:_LONGEST]
    if not text or text[0].isdigit():
        return "_" + text
    return text + "_" * (text in KEYWORDS)


def identifiers(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """A different identifier for each name. A name that is legal already has the first claim.

    >>> identifiers(["a b", "a_b", "a-b"])
    ['a_b_2', 'a_b', 'a_b_3']
    """
    wanted, taken = list(map(identifier, names)), set(reserved)
    chosen: dict[int, str] = {}
    for at in sorted(range(len(names)), key=lambda at: wanted[at] != names[at]):
        if wanted[at] not in taken:
            taken.add(chosen.setdefault(at, wanted[at]))
    last: dict[str, int] = {}
    for at, stem in enumerate(wanted):
        while at not in chosen:
            last[stem] = last.get(stem, 1) + 1
            if (numbered := f"{stem}_{last[stem]}") not in taken:
                taken.add(chosen.setdefault(at, numbered))
    return [chosen[at] for at in range(len(names))]
