"""Several numbers in one argument of a command, such as 20,0,15."""

import math


def numbers_in(text: str, separator: str) -> list[float]:
    """Empty unless all are finite numbers."""
    try:
        numbers = [float(part) for part in text.split(separator)]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def parse_numbers(text: str, flag: str, form: str, *counts: int) -> list[float]:
    """Parted by commas; as many as one of the `counts`, if any is given. The error says that `flag` takes `form`."""
    numbers = numbers_in(text, ",")
    if not numbers or (counts and len(numbers) not in counts):
        raise ValueError(f"{flag} takes {form}; not {text!r}.")
    return numbers
