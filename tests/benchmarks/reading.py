"""How long reading takes as files grow, and how soon oversized ones are refused. Prints CPU times."""

import resource
import time

from ssdcore import ConfigError
from ssdcore.formats.examples import example_names, example_path
from ssdcore.formats.loading import read_text

HEAD = "units: {length: mm}\ndetectors:\n- semiconductor:\n    material: Si\n    geometry:\n"
SLAB = HEAD + "      box: {widths: [1e6, 9, 2]}\n"


def shapes(count):
    return (
        HEAD
        + "      union:\n"
        + "".join(f"      - box: {{widths: [1, 1, 1], origin: [{n}, 0, 0]}}\n" for n in range(count))
    )


def contacts(count):
    strip = "  - {potential: 0, geometry: {box: {widths: [1, 1, 0], origin: [%d, 0, 1]}}}\n"
    return SLAB + "  contacts:\n" + "".join(strip % (2 * n) for n in range(count))


def repeats(count):
    return contacts(1).replace("potential: 0", f"potential: 0, repeat: {{count: {count}, translate: {{x: 2}}}}")


def table(count):
    numbers = ", ".join(str(n) for n in range(-2, count))
    return SLAB + f"    impurity_density: {{name: table, positions: [{numbers}], values: [{numbers}]}}\n"


def aliases(levels):
    lines = (f"- &a{n + 1} {{union: [*a{n}, *a{n}]}}\n" for n in range(levels))
    return "definitions:\n- &a0 {sphere: {r: 1}}\n" + "".join(lines) + HEAD + f"      union: [*a{levels}]"


def measure(label, text):
    start = time.process_time()
    try:
        read_text(text)
        outcome = "read"
    except ConfigError as error:
        outcome = f"refused: {error.problems[-1].message[:50]}"
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{label:24}{len(text) / 1e6:7.2f} MB {1000 * seconds:9.1f} ms   peak so far {peak:4.0f} MB   {outcome}")


def main():
    read_text(example_path("segmented_bege").read_text(encoding="utf-8"))
    for name in example_names():
        measure(name, example_path(name).read_text(encoding="utf-8"))
    measure("11 MB", SLAB + "#" * 11_000_000)
    measure("50,001 shapes", shapes(50_001))
    measure("170,000 shapes", shapes(170_000))
    measure("10^9 repeats", repeats(10**9))
    measure("2^40 by aliases", aliases(40))
    measure("10^6 levels", "a: " + "[" * 10**6)
    measure("9**9**9", SLAB.replace("1e6", "9**9**9"))
    for build in (shapes, contacts, repeats):
        for count in (490, 4_900, 49_000):
            measure(f"{count:,} {build.__name__}", build(count))
    for count in (50_000, 500_000):
        measure(f"table of {count:,}", table(count))


if __name__ == "__main__":
    main()
