"""Cold runs on CNF files, two at a time, measured and stopped by CPU time."""

import json
import lzma
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from signal import SIGKILL, SIGXCPU
from subprocess import DEVNULL, Popen
from typing import Any

from bench.harness import ROOT, chosen, corpus

AT_ONCE = 2


@dataclass(frozen=True)
class Outcome:
    outcome: float | str
    result: Any = None

    @property
    def seconds(self) -> float | None:
        return self.outcome if isinstance(self.outcome, float) else None


@dataclass(frozen=True)
class Cold:
    """The arguments of a Python process whose last line is JSON."""

    arguments: tuple[Any, ...]

    @staticmethod
    def command(*arguments: Any) -> "Cold":
        return Cold(("-m", "jaxcsp", *arguments))

    @staticmethod
    def function(function: Callable[..., Any], *arguments: Any) -> "Cold":
        program = (
            f"import json, sys; from {function.__module__} import {function.__name__} as f;"
            " print('\\n' + json.dumps(f(*json.loads(sys.argv[1]))))"
        )
        return Cold(("-c", program, json.dumps(arguments, default=str)))

    def run(self, limit: float) -> Outcome:
        """Each process is killed at the limit, and one that passes it with its children has too."""
        limited = ["sh", "-c", f'ulimit -c 0; ulimit -t {math.ceil(limit)}; exec "$@"', "sh"]
        with tempfile.TemporaryFile("w+") as out:
            command = [*limited, sys.executable, *map(str, self.arguments)]
            process = Popen(command, stdout=out, stderr=DEVNULL, cwd=ROOT)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = code = os.waitstatus_to_exitcode(status)
            seconds = usage.ru_utime + usage.ru_stime
            if seconds > limit or -code in (SIGKILL, SIGXCPU):
                return Outcome(f"over {limit:g}")
            if code:
                return Outcome("refused" if code == 3 else "failed")
            out.seek(0)
            return Outcome(seconds, json.loads(out.read().splitlines()[-1]))


def cnf_files() -> list[tuple[Path, bool]]:
    """Each file, and whether it is projected: those of `reach` only where its check is."""
    checks = json.loads(corpus("answers.json").read_text())
    reach = {
        corpus(check["file"]): "--no-projection" not in check["args"]
        for check in checks
        if check["group"] == "reach" and ".cnf" in check["file"]
    }
    files = dict.fromkeys(sorted(corpus("cnf").iterdir()), True) | reach
    return [(path, files[path]) for path in chosen(files)]


def in_pairs(
    files: list[tuple[Path, bool]], runs_of: Callable[[Path, bool], list[Cold]], limit: float
) -> Iterator[tuple[str, list[Outcome]]]:
    """Each file's name and outcomes. Unpacking files and building our search are not timed."""
    Cold(("-c", "from jaxcsp.dnnf.executable import executable as f; f(); print(0)")).run(60)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(AT_ONCE) as pool:
        started = []
        for path, is_projected in files:
            data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
            (plain := Path(folder, path.name.removesuffix(".xz"))).write_bytes(data)
            is_projected &= b"c ind " in data or b"c p show " in data
            runs = [pool.submit(cold.run, limit) for cold in runs_of(plain, is_projected)]
            started.append((plain.stem + " *" * is_projected, runs))
        for name, runs in started:
            yield name, [each.result() for each in runs]
