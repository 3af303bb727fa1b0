"""Results as Parquet, in a row group for each table.

Probabilities are plain doubles. A dictionary of them takes longer to make than Snappy does and saves less, and
Spark 3 cannot read BYTE_STREAM_SPLIT.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .sink import Sink

_BUFFER = 2**20  # bytes; unbuffered, each page and each page's header would wait for the GIL
_BATCH_ROWS = 2**14  # encoded at a time; with fewer, Arrow copies a page each time that it grows
_SAMPLE_ROWS = 2**13  # of doubles, one of Snappy's blocks
_WORTHWHILE = 0.5  # the most that compression may leave of a column; it takes longer than inference on a small network
_BRIEF_BYTES = 2**22  # a first table smaller than this tells too little, and is most often the only one


@contextmanager
def parquet_writer(sink: Sink, kept: int) -> Iterator[Callable[[Any], None]]:
    """Gives a function to call with each table. The first one settles how each column is stored."""
    writer = None
    stream = pa.BufferedOutputStream(pa.PythonFile(sink, "w"), _BUFFER)
    in_use = threading.Lock()  # a second Ctrl-C can get here while another thread still writes

    def write(table: Any) -> None:
        nonlocal writer
        with in_use:
            if writer is None:
                writer = _writer_for(table, kept, stream)
            writer.write_table(pa.Table.from_arrays(table.columns, schema=writer.schema))
            stream.flush()

    try:
        yield write
    except BaseException:
        sink.shut()
        with in_use, suppress(Exception):
            if writer is not None:
                writer.close()
            stream.close()
        raise
    if writer is not None:
        writer.close()
    stream.close()


def _writer_for(table: Any, kept: int, stream: Any) -> Any:
    numbers = {field.name for field in list(table.schema)[kept:] if field.type == pa.float64()}
    # They have no nulls, and saying so spares the writer a flag for each value.
    schema = pa.schema(field.with_nullable(False) if field.name in numbers else field for field in table.schema)
    labels = [name for name in schema.names if name not in numbers]
    compression: str | dict[str, str] = "snappy"
    if 8 * len(numbers) * len(table) >= _BRIEF_BYTES:
        compression = dict.fromkeys(_leaves(schema), "snappy")
        compression |= {name: "none" for name in numbers if not _shrinks(table.column(name))}
    return pq.ParquetWriter(
        stream,
        schema,
        compression=compression,
        use_dictionary=labels,
        write_batch_size=_BATCH_ROWS,
        write_statistics=[*labels, "log_evidence", "log_joint"],
    )


def _shrinks(column: Any) -> bool:
    sample = pa.concat_arrays(column[:_SAMPLE_ROWS].chunks).buffers()[1]
    return len(pa.compress(sample, "snappy")) <= _WORTHWHILE * len(sample)


def _leaves(schema: Any) -> list[str]:
    """The paths by which codecs are set. A nested column has one for each of its parts."""
    footer = pa.BufferOutputStream()
    pq.ParquetWriter(footer, schema).close()
    return [column.path for column in pq.read_metadata(pa.BufferReader(footer.getvalue())).schema]
