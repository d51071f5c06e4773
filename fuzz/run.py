"""Fuzz our own parsers with atheris, each for a bounded time and under a memory cap.

    pip install -e '.[dev,fuzz]'
    python fuzz/run.py [TARGET ...]

A target is a file in fuzz/targets with two functions. `check(data)` gives the bytes to a parser,
and raises if anything but a proper refusal happens. `seeds()` returns some valid inputs. It may
also have WORDS, byte strings that are worth inserting. tests/test_fuzz_targets.py runs a short,
seeded version of each target, which needs no atheris.

An input that fails, hangs or takes too much memory is kept in fuzz/findings.
"""

import argparse
import importlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGETS = sorted(path.stem for path in (HERE / "targets").glob("[!_]*.py"))
FINDINGS = HERE / "findings"
HANG_S = 10
LONGEST_INPUT_BYTES = 16_384


def fuzz(name: str, seconds: int, memory_mb: int, folder: Path) -> None:
    """Never returns: libFuzzer ends the process."""
    import atheris

    ours = ["mppwatch_model", "mppwatch_agent", "mppwatch_tools", "targets"]
    with atheris.instrument_imports(include=ours):
        target = importlib.import_module(f"targets.{name}")
        seeds = target.seeds()
    corpus, words = folder / "corpus", folder / "words"
    corpus.mkdir()
    for index, seed in enumerate(seeds):
        (corpus / str(index)).write_bytes(seed)
    spelled = ("".join(f"\\x{byte:02x}" for byte in word) for word in getattr(target, "WORDS", ()))
    words.write_text("# libFuzzer's dictionary\n" + "".join(f'"{word}"\n' for word in spelled))
    options = {
        "max_total_time": seconds,
        "timeout": HANG_S,
        "rss_limit_mb": memory_mb,
        "max_len": max(LONGEST_INPUT_BYTES, *map(len, seeds)),
        "dict": words,
        "artifact_prefix": f"{FINDINGS / name}-",
        "print_final_stats": 1,
    }
    flags = [f"-{key}={value}" for key, value in options.items()]
    atheris.Setup([name, str(corpus), *flags], target.check)
    atheris.Fuzz()


def passes(name: str, seconds: int, memory_mb: int) -> bool:
    """Fuzz one target in a process of its own, and print the outcome."""
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        limits = [f"--seconds={seconds}", f"--memory-mb={memory_mb}", f"--in-folder={folder}"]
        done = subprocess.run(
            [sys.executable, "-u", __file__, name, *limits],
            env={**os.environ, "TMPDIR": folder},  # libFuzzer's exit leaves temporary files behind
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    said = done.stdout.decode(errors="replace")
    if done.returncode:
        print("\n".join(said.splitlines()[-40:]))
    inputs = re.search(r"number_of_executed_units: (\d+)", said)
    outcome = "FAILED" if done.returncode else "nothing found"
    took_s = time.monotonic() - started
    print(f"{name}: {outcome}, {int(inputs[1]) if inputs else 0:,} inputs in {took_s:.0f} s")
    return not done.returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=45, help="for each target (default: 45)")
    parser.add_argument("--memory-mb", type=int, default=1024, help="(default: 1024)")
    parser.add_argument("--in-folder", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}. Choose from: {', '.join(TARGETS)}")
    if args.seconds < 1 or args.memory_mb < 1:
        parser.error("the time and the memory must be above 0")
    FINDINGS.mkdir(exist_ok=True)
    if args.in_folder:
        fuzz(args.targets[0], args.seconds, args.memory_mb, args.in_folder)
    outcomes = [passes(name, args.seconds, args.memory_mb) for name in args.targets or TARGETS]
    return 0 if all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
