"""Short forms of config values, written out. Anything else passes through to be validated."""

import re
from typing import Any


def plain(value: Any) -> Any:
    """NumPy's scalars and arrays, and what acts like them, stand for Python's values and lists.

    A masked entry of an array, or one that is NaN, becomes None.
    """
    if isinstance(value, float):
        return float(value)
    if not hasattr(type(value), "__array__"):
        return value
    import numpy as np  # it is loaded by now, and a config from a file need not wait for it

    array = np.asarray(value)
    if array.dtype.kind == "m":
        raise ValueError("holds durations; divide them by their unit, as np.timedelta64(1, 's')")
    if array.dtype.kind in "MS":
        array = array.astype(str)
    elif array.dtype.kind in "fc":  # a long double has no type in Python
        array = array.astype(float if array.dtype.kind == "f" else complex, copy=False)
    gaps = np.isnan(array) if array.ndim and array.dtype.kind in "fc" else False
    if type(value) is not np.ndarray and hasattr(value, "recordmask"):  # a masked array
        gaps = gaps | value.recordmask
    return (np.where(gaps, None, array) if np.any(gaps) else array).tolist()  # type: ignore[call-overload]


def listed(value: Any) -> Any:
    """One item stands for a list of one."""
    return value if isinstance(value := plain(value), list | tuple) else [value]


def fields(value: Any) -> Any:
    """`u` and `[u, v]` stand for fields without options."""
    if isinstance(value, dict):
        return {name: {} if options is None else options for name, options in value.items()}
    names = listed(value)
    if not all(isinstance(name, str) for name in names):
        raise ValueError("must be a list of names, or map each name to its options")
    if len(set(names)) < len(names):
        raise ValueError("a field is named twice")
    return {name: {} for name in names}


def network(value: Any) -> Any:
    """`NN(2,25,25,1)` stands for two inputs and two hidden layers of 25, and a word for a kind."""
    if not isinstance(value, str):
        return value
    if value.strip().lower() in ("single", "patches"):
        return {"kind": value.strip().lower()}
    match = re.fullmatch(r"NN\((\d{1,9}(?:,\d{1,9})+),1\)", "".join(value.upper().split()))
    if not match:
        raise ValueError(
            f"{value!r} is not 'patches', 'single' or of the form NN(inputs, width, ..., width, 1)"
        )
    inputs, *hidden = map(int, match[1].split(","))
    return {"inputs": inputs, "hidden": hidden}


def stages(value: Any) -> Any:
    """A method's name, or one stage, stands for a list of stages."""
    return [{"method": stage} if isinstance(stage, str) else stage for stage in listed(value)]
