"""Runs the benchmarks one at a time: python -m benchmarks [NAME...]"""

import subprocess
import sys
from pathlib import Path


def main() -> int:
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in modules if '__name__ == "__main__"' in path.read_text(encoding="utf-8")]
    known = [name for name in known if name not in ("pictures", "clearing_pypsa")]
    if unknown := set(sys.argv[1:]) - set(known):
        print(f"No benchmark named {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}.")
        return 2
    failed = []
    for name in sys.argv[1:] or known:
        print(f"\n## {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
