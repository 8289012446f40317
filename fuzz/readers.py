"""Fuzz one reader with atheris. Whatever it is given, it must return a model or raise InputError.

    python fuzz/readers.py xcsp3 SCRATCH_FOLDER -max_total_time=600

The folder keeps the inputs that reach new code, and any that fail. Further arguments go to
libFuzzer. Once its fault is fixed, a failing input belongs among the refusals in tests/io/formats/.
"""

import random
import re
import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["jaxcsp.io.formats"]):
    from jaxcsp.errors import InputError
    from jaxcsp.io.formats import (  # noqa: F401
        bif,
        csv,
        detect,
        dimacs,
        featureide,
        flatzinc,
        limits,
        nnf,
        smtlib,
        systemverilog,
        uai,
        uvl,
        wcsp,
        xcsp,
    )
    from jaxcsp.io.formats.reading import parse
    from jaxcsp.io.formats.source import from_bytes

EXAMPLES = Path(__file__).parent.parent / "tests" / "io" / "formats" / "examples"
SEEDS = {
    "dimacs": "*cnf",
    "nnf": "*.nnf",
    "wcsp": "*.wcsp",
    "uai": "*.uai",
    "uai-pgmpy": "../exported/pgmpy*.uai",
    "uai-pyagrum": "../exported/pyagrum*.uai",
    "bif": "*.bif",
    "xcsp2": "*2.xml",
    "xcsp3": "*3.xml",
    "flatzinc": "*.fzn",
    "systemverilog": "*.sv",
    "smtlib": "*.smt2",
    "uvl": "*.uvl",
    "featureide": "*featureide.xml",
    "csv": "*.csv",
    "source": "*",  # Decompression, decoding and telling the format.
}
EVIDENCE = b"\n~\n"
WORD = re.compile(rb"[\w.%-]+|\s+|.", re.DOTALL)
AWKWARD = b"0 -1 1 2 63 64 65 4611686018427387904 -9223372036854775808 1e999 0..0 1..0 *".split()


def read(target: str, data: bytes) -> None:
    data, _, evidence = data.partition(EVIDENCE)
    source = from_bytes("input", data)
    format = {"xcsp2": "xcsp", "xcsp3": "xcsp", "dimacs": "wcnf"}.get(target, target)
    if target == "source":
        format = detect.by_content(source).replace("minizinc", "flatzinc")
    model = parse(source, format)
    if evidence and format == "uai":
        uai.add_evidence(model, from_bytes("evidence", evidence))


def mutate(data: bytes, size: int, seed: int, vocabulary: list[bytes]) -> bytes:
    """Mostly change whole words and lines, since changed bytes seldom get past the syntax."""
    rng, words, lines = random.Random(seed), WORD.findall(data), data.split(b"\n")
    kind = rng.random()
    if kind < 0.2 or not words:
        return atheris.Mutate(data, size)
    if kind < 0.35:
        at = rng.randrange(len(lines))
        lines[at : at + rng.randrange(4)] = rng.sample(lines, rng.randrange(2))
        return b"\n".join(lines)[:size]
    at = rng.choice([at for at, word in enumerate(words) if word[-1:].isalnum()] or [0])
    words[at : at + rng.choice([1, 1, 1, 2, 5])] = [
        rng.choice(rng.choice([AWKWARD, vocabulary, [b""]]))
    ]
    return b"".join(words)[:size]


def main() -> None:
    target, folder, *options = sys.argv[1:]
    Path(folder).mkdir(parents=True, exist_ok=True)
    seeds = [path.read_bytes() for path in sorted(EXAMPLES.glob(SEEDS[target]))]
    if target == "uai":
        seeds += [seed + EVIDENCE + b"1\n2 0 1 1 0\n" for seed in seeds]
    if target == "source":
        seeds += [seed.decode().encode("utf-16") for seed in seeds]
        seeds += [__import__(codec).compress(seeds[0]) for codec in ("gzip", "bz2", "lzma")]
    for number, seed in enumerate(seeds):
        Path(folder, f"seed-{number}").write_bytes(seed)
    vocabulary = sorted({word for seed in seeds for word in WORD.findall(seed)})
    # Lower limits keep each run short, and put the checks on them within reach.
    limits.BYTES, limits.VARIABLES, limits.TERMS = 1 << 20, 2000, 20_000
    warnings.simplefilter("ignore")

    def run(data: bytes) -> None:
        try:
            read(target, data)
        except InputError as error:
            str(error)

    atheris.Setup(
        [sys.argv[0], folder, f"-artifact_prefix={folder}/", "-timeout=60", *options],
        run,
        custom_mutator=lambda data, size, seed: mutate(data, size, seed, vocabulary),
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
