"""RISC-V programs, against the GNU assembler and QEMU, and against what their templates ask."""

import json
import random
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest
from click.testing import CliRunner
from scipy.stats import binomtest, chisquare

import jaxcsp as csp
from jaxcsp.cli.root import root
from jaxcsp.stimulus.riscv import Generator, Region, Template
from jaxcsp.stimulus.riscv.corners import CORNERS, corners_of

RV64IM = """
    lui auipc jal jalr beq bne blt bge bltu bgeu lb lh lw ld lbu lhu lwu sb sh sw sd
    addi slti sltiu xori ori andi slli srli srai add sub sll slt sltu xor srl sra or and
    addiw slliw srliw sraiw addw subw sllw srlw sraw
    mul mulh mulhsu mulhu div divu rem remu mulw divw divuw remw remuw
""".split()  # noqa: SIM905
AS, LD, QEMU = TOOLS = "riscv64-linux-gnu-as", "riscv64-linux-gnu-ld", "qemu-riscv64"
NUMBERED = re.compile(r"^    (\w+) (.*?) +# (\d+)$", re.MULTILINE)
EXAMPLE = Path(__file__).parents[2] / "examples" / "cache_stress.toml"
NO_CORNERS = dict.fromkeys(CORNERS, 0)


@pytest.fixture
def run(tmp_path):
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        pytest.skip(f"{missing[0]} is missing: install binutils-riscv64-linux-gnu and qemu-user")

    def run(source, *options):
        (tmp_path / "test.S").write_text(source)
        for command in (
            [AS, "-march=rv64im", "--fatal-warnings", "-g", "-o", "test.o", "test.S"],
            [LD, "--fatal-warnings", "-o", "test", "test.o"],
        ):
            subprocess.run(command, cwd=tmp_path, check=True)
        return subprocess.run(
            [QEMU, *options, "test"], cwd=tmp_path, capture_output=True, text=True, timeout=60
        )

    return run


@pytest.fixture(scope="module")
def usual():
    return Generator()


@pytest.fixture(scope="module")
def tuned(usual):
    return usual.tuned()


def trace(length, **directions):
    return Generator(Template(**directions)).generate(0, length)[0].instructions


def test_a_hundred_seeds_pass_and_cover_every_instruction(usual, run):
    seen = set()
    for seed in range(100):
        source = usual.generate(seed, 100)[0].assembly()
        numbered = NUMBERED.findall(source)
        assert sorted(int(number) for _, _, number in numbered) == list(range(100))
        assert run(source).returncode == 0, f"seed {seed}"
        seen.update(name for name, _, _ in numbered)
    assert seen == set(RV64IM)


def test_qemu_agrees_in_every_coverage_bin(tuned, run):
    programs = tuned.generate(0, 10_000)
    assert not tuned.coverage(programs).missing
    assert run(programs[0].assembly()).returncode == 0


@pytest.mark.parametrize(
    "template",
    [
        Template(mix={"load": 1, "store": 2}, corners={"misaligned": 1}, registers=[2, 3, 28]),
        Template(mix={"store": 1}, regions=[Region(0x1000_0000, 64)], prefer=["misaligned"]),
        Template(mix={"jump": 1, "branch": 1, "auipc": 1}, backward=1, registers=[1, 2, 3]),
        Template(mix={"alu": 500, "jal": 1}, backward=1, check="end"),
        Template(mix={"ld": 1, "sb": 1}, regions=[Region(1 << 36, 1 << 32)], sets=1 << 14),
        Template.read(EXAMPLE),
    ],
    ids=["misaligned", "one line", "all backward", "long blocks", "huge region", "example"],
)
def test_templates_at_their_limits_pass(template, run):
    (program,) = Generator(template).generate(0, 1200 if template.sets < 1000 else 40)
    assert run(program.assembly()).returncode == 0
    for each in program.instructions:
        assert {each.rd, each.rs1, each.rs2} <= {0, *template.registers}
        if each.op.accesses_memory:
            ends = each.address, each.address + each.op.width // 8 - 1
            assert any(all(end in r.addresses for end in ends) for r in template.regions)


@pytest.mark.parametrize("length", [0, 1])
def test_the_shortest_programs_pass(usual, run, length):
    assert run(usual.generate(0, length)[0].assembly()).returncode == 0


def test_each_instruction_runs_once_in_order_and_jumps_go_as_recorded(usual, run, tmp_path):
    (program,) = usual.generate(3, 500)
    source = NUMBERED.sub(r"i\3: \1 \2", program.assembly())
    log = run(source, "-singlestep", "-d", "exec,nochain").stderr
    if "Trace" not in log:  # the option's name from QEMU 8.1 on
        log = run(source, "-one-insn-per-tb", "-d", "exec,nochain").stderr
    path = [int(pc, 16) for pc in re.findall(r"\[\w+/(\w+)/", log)]
    symbols = subprocess.check_output(["riscv64-linux-gnu-nm", tmp_path / "test"], text=True)
    numbers = {int(at, 16): int(n) for at, n in re.findall(r"(\w+) t i(\d+)$", symbols, re.M)}
    steps = [(numbers[pc], then - pc) for pc, then in pairwise(path) if pc in numbers]
    assert [number for number, _ in steps] == list(range(500))
    went = [(step != 4, step < 0) for _, step in steps]
    assert went == [(each.taken, each.taken and each.backward) for each in program.instructions]
    assert len(set(went)) == 3


def altered(each, line):
    """A line with another effect than the instruction's, or None if it has no effect to change."""
    if each.op.group == "branch":
        pairs = {"beq": "bne", "blt": "bge", "bltu": "bgeu"}
        return line.replace(each.op.name, (pairs | {b: a for a, b in pairs.items()})[each.op.name])
    if each.op.group == "store":
        return f"not x30, x{each.rs2}; " + re.sub(r"x\d+", "x30", line, count=1)
    if each.op.transfers:
        return "    nop"
    return f"    li x{each.rd}, {each.result ^ 1 << each.rd}" if each.rd else None


def test_an_altered_instruction_fails_the_check(usual, run):
    (program,) = usual.generate(1, 300)
    source, failures = program.assembly(), Counter()
    for match in random.Random(0).sample(list(NUMBERED.finditer(source)), 60):
        each = program.instructions[int(match[3])]
        if line := altered(each, match[0]):
            outcome = run(source[: match.start()] + line + source[match.end() :])
            assert outcome.returncode == 1, match[0]
            assert re.fullmatch(r"self-check failed at 0x[0-9a-f]{16}\n", outcome.stderr)
            failures[each.op.group] += 1
    assert len(failures) >= 8


def test_a_failure_leads_to_the_instruction(run, tmp_path):
    source = Generator(Template(mix={"xor": 1}, corners=NO_CORNERS)).generate(0, 9)[0].assembly()
    source = re.sub(r"xor( .*# 4)$", r"add\1", source, flags=re.MULTILINE)
    address = run(source).stderr.split()[-1]
    place = subprocess.check_output(
        ["riscv64-linux-gnu-addr2line", "-e", tmp_path / "test", address]
    )
    assert source.splitlines()[int(place.split(b":")[-1]) - 1].endswith("wrong value from 4")


def test_a_stray_store_fails_the_check(run):
    template = Template(mix={"sd": 1}, regions=[Region(0x2000_0000, 4096)], check="end")
    (program,) = Generator(template).generate(0, 5)
    spare = min({*template.regions[0].addresses[::8]} - {i.address for i in program.instructions})
    stray = f"li x30, {spare}; sd x30, 0(x30); jump check_memory"
    outcome = run(program.assembly().replace("jump check_memory", stray))
    assert (outcome.returncode, int(outcome.stderr.split()[-1], 16)) == (1, spare)


def test_tuned_weights_close_coverage_in_a_tenth_of_the_instructions(usual, tuned):
    needs = [tuned.coverage(tuned.generate(seed, 8000)).closed_after for seed in (1, 2, 3)]
    untuned = usual.coverage(usual.generate(1, 10 * sorted(needs)[1]))
    assert untuned.missing and untuned.hits.keys() == tuned.coverage([]).hits.keys()


def test_the_mix_and_the_regions_get_their_shares():
    regions = [Region(0x2000_0000, 256, weight=3), Region(0x3000_0000, 1 << 20)]
    drawn = trace(
        4000, mix={"store": 3, "sd": 2, "lui": 1, "div": 4}, regions=regions, collisions={"none": 1}
    )
    counts = Counter(each.op.name for each in drawn)
    expected = {"sb": 400, "sh": 400, "sw": 400, "sd": 800, "lui": 400, "div": 1600}
    assert chisquare([counts[name] for name in expected], list(expected.values())).pvalue > 1e-3
    low = [each.address < 0x3000_0000 for each in drawn if each.op.accesses_memory]
    assert binomtest(sum(low), len(low), 0.75).pvalue > 1e-3


def test_dependencies_are_on_what_earlier_instructions_left():
    options = {"mix": {"multiply": 1}, "corners": NO_CORNERS, "fresh": 0.5}
    drawn = trace(300, dependencies={"raw": 1}, distances=[1], **options)
    for before, after in pairwise(drawn):
        assert (before.rd, before.result) in ((after.rs1, after.a), (after.rs2, after.b))
        assert before.rd not in after.setup
    drawn = trace(300, dependencies={"waw": 1}, distances=[1], **options)
    assert len({each.rd for each in drawn}) == 1
    drawn = trace(300, dependencies={"war": 1}, distances=[1], **options)
    assert all(after.rd in (before.rs1, before.rs2) for before, after in pairwise(drawn))


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("same_address", lambda a, b: a == b),
        ("same_line", lambda a, b: a // 32 == b // 32),
        ("same_set", lambda a, b: a // 32 != b // 32 and a // 32 % 8 == b // 32 % 8),
    ],
)
def test_collisions(kind, holds):
    drawn = trace(
        200, mix={"lw": 1, "sw": 1}, collisions={kind: 1}, distances=[1], line_size=32, sets=8
    )
    assert all(holds(before.address, after.address) for before, after in pairwise(drawn))


def test_the_strongest_preference_that_applies_wins():
    mix = dict.fromkeys(["div", "add", "xor", "lui"], 1)
    drawn = trace(200, mix=mix, prefer=["division_by_zero", "overflow", "zero_result"])
    holds = {
        "div": lambda each: each.b == 0,
        "add": lambda each: each.a + each.b not in range(-(2**63), 2**63),
        "xor": lambda each: each.a == each.b,
        "lui": lambda each: True,
    }
    assert all(holds[each.op.name](each) for each in drawn)
    assert {each.op.name for each in drawn} == set(mix)


@pytest.mark.parametrize("corner", CORNERS)
def test_every_corner_case_that_is_aimed_at_is_met(corner):
    names = [name for name in RV64IM if corner in corners_of(name)]
    generator = Generator(Template(mix=dict.fromkeys(names, 1), prefer=[corner]))
    hits = generator.coverage(generator.generate(0, 12 * len(names))).hits
    assert all(hits["corner", name, corner] == hits["instruction", name] > 0 for name in names)


def test_targets_and_rules():
    def rules(m):
        m.require(csp.implies(m["op"] == "rem", m["corner"] == "overflow"))

    drawn = trace(
        2000,
        mix={"divu": 1},
        corners={**NO_CORNERS, "division_by_zero": 0.001},
        targets={"corner=division_by_zero": 0.4},
        dependencies={"none": 1},
        fresh=1,
    )
    assert binomtest(sum(each.b == 0 for each in drawn), 2000, 0.4).pvalue > 1e-3
    assert {(i.a, i.b) for i in trace(20, mix={"rem": 1}, rules=rules)} == {(-(2**63), -1)}
    with pytest.raises(csp.Unsatisfiable, match="allow no rem"):
        Generator(Template(mix={"rem": 1, "add": 1}, corners={"overflow": 0}, rules=rules))


def test_coverage_counts_what_happened():
    template = Template(mix={"and": 1}, corners={**NO_CORNERS, "zero_result": 0.01}, fresh=0)
    generator = Generator(replace(template, dependencies={"none": 1}))
    programs = generator.generate(0, 400, programs=2)
    zeros = sum(each.a & each.b == 0 for program in programs for each in program.instructions)
    reached = generator.coverage(programs)
    assert reached.hits == {("instruction", "and"): 800, ("corner", "and", "zero_result"): zeros}
    assert zeros > 100  # since values wear down, and not because so many were aimed at
    assert f"Every bin was hit after {reached.closed_after}" in str(reached)
    assert "Missing in corner: and/zero_result" in str(generator.coverage([]))


def command(*arguments):
    return CliRunner().invoke(root, ["generate", "riscv", *map(str, arguments)])


def test_the_command(tmp_path, usual):
    assert command("--length", 50, "--seed", 7).stdout == usual.generate(7, 50)[0].assembly()
    outcome = command(
        *("--length", 30, "--programs", 2, "-o", tmp_path / "t.S", "--template", EXAMPLE),
        *("--mix", "div=3,remu", "--prefer", "division_by_zero"),
        *("--coverage", "--coverage-json", tmp_path / "hits.json"),
    )
    assert "seed: " in outcome.stderr and "Coverage of 60 instructions" in outcome.stderr
    assert (tmp_path / "t-0.S").read_text() != (tmp_path / "t-1.S").read_text()
    corners = json.loads((tmp_path / "hits.json").read_text())["groups"]["corner"]
    assert corners["div division_by_zero"] + corners["remu division_by_zero"] == 60


def test_the_command_does_not_overwrite_its_template(tmp_path):
    (path := tmp_path / "t.toml").write_text("fresh = 0")
    assert "would be lost" in command("--template", path, "-o", path).stderr
    assert path.read_text() == "fresh = 0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mix = {lod = 1}", "did you mean 'load'"),
        ("mix = {add = -1}", "weight of add in mix"),
        ("mix = {add = nan}", "weight of add in mix"),
        ("mix = {jump = 1, jal = 0, jalr = 0}", "no instruction"),
        ("mix = 3", "table of weights"),
        ("colisions = {}", "did you mean 'collisions'"),
        ("prefer = 'overflow'", "must be a list"),
        ("registers = [1, 2, 31]", "from 1 to 28"),
        ("registers = [1, 1, 2]", "at least 3"),
        ("sets = 48", "power of two"),
        ("fresh = 2", "more than 1"),
        ("regions = [{start = 0x10000, size = 64}]", "start must be"),
        ("regions = [{start = 0x20000000}]", "a start and a size"),
        ("regions = [{start = 0x20000000, size = 8}]", "whole lines"),
        (
            "regions = [{start = 0x20000000, size = 128}, {start = 0x20000040, size = 64}]",
            "overlap",
        ),
        ("mix = {", "is TOML"),
        (f"backward = {10**400}", "from 0 to 1e100"),
    ],
)
def test_a_bad_template_is_explained(tmp_path, text, message):
    (path := tmp_path / "t.toml").write_text(text)
    with pytest.raises(csp.InputError, match=rf"t\.toml: .*{message}"):
        Template.read(path)
