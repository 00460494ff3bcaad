"""Run the commands and code that the docs show: `python .ci/check_docs.py [PAGE.md ...]`.

A page's blocks run in order, in a scratch folder that holds the demo. A block under the line
`<!-- not run -->` only has its syntax, and the flags of its `mbsv` commands, checked.
"""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from mbsv.cli.main import SUBCOMMANDS, parse

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(
    r"(?P<skipped><!-- not run.*?-->\s*)?^```(?P<language>\w*)\n(?P<code>(?s:.*?))^```",
    re.MULTILINE,
)
LINK = re.compile(r"\]\((?!https?:|#)([^)#\s]+)")
SHELLS = ("sh", "bash")
STAND_INS = {
    "reads.bam": "data/demo/long.bam",
    "reads.bam.bai": "data/demo/long.bam.bai",
    "ref.fa": "data/demo/reference.fa",
    "ref.fa.fai": "data/demo/reference.fa.fai",
    "benchmarks": ROOT / "benchmarks",
    "app.py": ROOT / "app.py",
}


def check_without_running(language: str, code: str) -> None:
    if language == "python":
        ast.parse(code)
    for line in code.replace("\\\n", " ").splitlines() if language in SHELLS else ():
        words = shlex.split(re.split(r" [|&>]", line)[0], comments=True)
        if len(words) > 1 and Path(words[0]).name == "mbsv" and words[1] in SUBCOMMANDS:
            parse(words[1:])


def program_of(page: Path) -> str:
    """The page as one Python program, so that its blocks share their variables and files."""
    steps = []
    for block in BLOCK.finditer(page.read_text()):
        if block["skipped"]:
            check_without_running(block["language"], block["code"])
        elif block["language"] == "python":
            steps.append(f"exec({block['code']!r})")
        elif block["language"] in SHELLS:
            command = ["bash", "-euo", "pipefail", "-c", block["code"]]
            steps.append(f"__import__('subprocess').run({command!r}, check=True)")
    return "\n".join(steps)


def faults_of(page: Path) -> list[str]:
    links = LINK.findall(BLOCK.sub("", page.read_text()))
    faults = [f"no such file: {link}" for link in links if not (page.parent / link).exists()]
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / "data", Path(scratch, "data"))
        for name, target in STAND_INS.items():
            Path(scratch, name).symlink_to(target)
        result = subprocess.run(
            [sys.executable, "-c", program_of(page)],
            cwd=scratch,
            env=os.environ | {"PATH": search_path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
    return [*faults, result.stderr] if result.returncode else faults


def main() -> int:
    pages = [Path(name) for name in sys.argv[1:]]
    failed = False
    for page in pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        print(page.name, flush=True)
        for fault in faults_of(page):
            print(fault, file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
