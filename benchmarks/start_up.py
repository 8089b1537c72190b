"""How long a user waits for help, and for the README's example once it has run before."""

import sys

from benchmarks.timing import cctomo, process


def main() -> None:
    ours = min(cctomo("--help")[0] for _ in range(5))
    peer = min(process(sys.executable, "-c", "import obspy")[0] for _ in range(5))
    print(f"cctomo --help: {ours:.2f} s, {ours / peer:.2f} times importing ObsPy")
    print(f"a second make example: {min(process('make', 'example')[0] for _ in range(2)):.1f} s")


if __name__ == "__main__":
    main()
