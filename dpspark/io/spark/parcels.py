"""Takes large values between the driver and the executors, outside the plan and the tasks.

In a task their size would show in Spark's warnings, and in a plan they would not fit Spark Connect's message.
"""

from __future__ import annotations

import os
import pickle
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from pyspark import RDD
    from pyspark.sql import DataFrame, SparkSession

Value = TypeVar("Value")


def is_classic(spark: SparkSession) -> bool:
    """Not a session of Spark Connect, which has no JVM at hand, no broadcasts and no RDDs."""
    return not type(spark).__module__.startswith("pyspark.sql.connect")


def parcel(spark: SparkSession, value: Value) -> Callable[[], Value]:
    """A small function that gives `value` back on an executor."""
    if is_classic(spark):
        return partial(getattr, spark.sparkContext.broadcast(value), "value")
    name = f"dpspark-{uuid.uuid4().hex}.parcel"
    with tempfile.TemporaryDirectory() as folder:
        with open(path := os.path.join(folder, name), "wb") as file:
            pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
        spark.addArtifacts(path, file=True)
    return partial(_from_artifact, name)


def raw_rows(frame: DataFrame) -> RDD[bytes]:
    """A classic frame's one binary column. As rows, Spark would pickle it, at some 20 MB a second."""
    from pyspark import RDD
    from pyspark.serializers import NoOpSerializer

    context: Any = frame.sparkSession.sparkContext
    as_bytes = getattr(frame._jdf, "as")(context._jvm.org.apache.spark.sql.Encoders.BINARY())
    return RDD(as_bytes.javaRDD(), context, NoOpSerializer())


def fetched(frame: DataFrame) -> Iterator[bytes]:
    """A frame's one binary column, a partition at a time."""
    if is_classic(frame.sparkSession):
        return raw_rows(frame).toLocalIterator(prefetchPartitions=True)
    return (row[0] for row in frame.toLocalIterator())


def _from_artifact(name: str) -> Any:
    from pyspark import SparkFiles

    with open(SparkFiles.get(name), "rb") as file:
        return pickle.load(file)
