"""LIBSVM and SVMlight: a label, then `index:value` for each feature that is not zero."""

import io
import itertools
import re

import pandas as pd

from ..limits import check_size
from ..table import Table

SAMPLE_LINES = 50

_CONTENT = re.compile(r"^[ \t]*([^#\s][^#\n]*)", re.MULTILINE)
# Wider than the format, so that a faulty file is refused here and not misread as a CSV file.
_EXAMPLE = re.compile(r"[-+]?[\w.]+(,\d+)*(\s+(qid|-?\d+):[-+.\w?]*(,\d+)?)+\s*")


def is_libsvm(text: str) -> bool:
    lines = (line[1] for line in itertools.islice(_CONTENT.finditer(text), SAMPLE_LINES))
    # A row of zeros is its label alone.
    rows = [line for line in lines if not re.fullmatch(r"[-+.\w]+\s*", line)]
    return 2 * sum(bool(_EXAMPLE.fullmatch(row)) for row in rows) > len(rows)


def read_libsvm(text: str) -> Table:
    """The label comes first, and each feature is named by its index in the file."""
    from sklearn.datasets import load_svmlight_file

    check_size(text.count("\n") - 1, 1)
    try:
        features, labels = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
    except OverflowError:
        check_size(0, 2**31)
        raise
    except ValueError as error:
        raise ValueError(
            f"Not valid LIBSVM ({str(error)[:100].rstrip('.')}). Each line needs one numeric "
            "label, then index:value pairs in rising order of index."
        ) from None
    first = 0 if (features.indices == 0).any() else 1
    indices = range(first, features.shape[1])
    check_size(len(labels), len(indices) + 1)
    rows = pd.RangeIndex(1, len(labels) + 1)
    cells = pd.DataFrame(features[:, first:].toarray(), rows, indices, copy=False)
    # The labels stay as written, because scikit-learn's floats would merge long ids.
    written = [line[1].split(maxsplit=1)[0] for line in _CONTENT.finditer(text)]
    cells.insert(0, "label", written)
    return Table(
        cells,
        ["label", *map(str, indices)],
        notes=["LIBSVM: absent features are 0; rows count from 1."],
    )
