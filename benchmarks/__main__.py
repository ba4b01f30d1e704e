"""Runs the benchmarks one at a time: python -m benchmarks [NAME...]"""

import subprocess
import sys
from pathlib import Path

_NO_BENCHMARKS = ("pictures", "with_pypsa", "unchanged")


def modules_by_name() -> dict[str, str]:
    """Each module or package in this folder that can be run."""
    here, found = Path(__file__).parent, {}
    for path in sorted(here.rglob("*.py")):
        if '__name__ == "__main__"' in path.read_text(encoding="utf-8"):
            module = path.parent if path.stem == "__main__" else path.with_suffix("")
            if module != here and module.name not in _NO_BENCHMARKS:
                found[module.name] = ".".join(module.relative_to(here.parent).parts)
    return found


def main() -> int:
    known = modules_by_name()
    if unknown := set(sys.argv[1:]) - set(known):
        print(f"No benchmark named {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
        return 2
    failed = []
    for name in sys.argv[1:] or known:
        print(f"\n## {name}", flush=True)
        if subprocess.run([sys.executable, "-m", known[name]], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
