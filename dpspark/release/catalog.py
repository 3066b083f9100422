"""A release's copy in a Spark catalog."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pyarrow as pa

from dpspark.errors import DpsparkError, InputError
from dpspark.release.columns import are_a_releases
from dpspark.release.writers import spark_frame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    from dpspark.release.sent_table import SentTable

LAKES = ("delta", "iceberg")
WHOLE = {"partitionOverwriteMode": "static"}


class CatalogTable:
    def __init__(self, spark: SparkSession, name: str) -> None:
        self.name = name
        self._spark = spark

    def exists(self) -> bool:
        with self._explained(InputError):
            return self._spark.catalog.tableExists(self.name)

    def check(self, overwrite: bool) -> None:
        """Refuses a table that is in the way, or that cannot be made."""
        if not self.exists():
            # Only trying shows a missing database, a missing right or a location that is taken.
            with self._explained(InputError):
                self._spark.createDataFrame([], "id long, community long").write.saveAsTable(self.name)
            self.drop()
            return
        with self._explained(InputError):
            rows = self._spark.table(self.name)
            if not are_a_releases(rows.columns) or self._is_view():
                raise InputError(
                    f"The table {self.name} exists and is not a release, so not even --overwrite replaces "
                    "it. Name another table."
                )
            if not overwrite and not rows.isEmpty():
                raise InputError(
                    f"The table {self.name} already holds a release. Name another, or pass --overwrite."
                )
            if self._would_keep_partitions():
                raise InputError(
                    f"The table {self.name} is partitioned, and Spark would overwrite only the partitions "
                    "that the new release fills. Name one without partitions, or a Delta or Iceberg table."
                )

    def replace(self, table: pa.Table | SentTable) -> None:
        from pyspark.sql.functions import lit

        with self._explained(DpsparkError):
            rows = spark_frame(self._spark, table) if isinstance(table, pa.Table) else table.rows()
            writer = rows.write.mode("overwrite")
            if not self.exists():
                writer.saveAsTable(self.name)
                return
            provider = self._description().get("Provider", "").lower()
            if self._spark.table(self.name).dtypes != rows.dtypes:
                writer = writer.format(provider) if provider else writer
                writer = writer.options(overwriteSchema=True, **WHOLE) if provider == "delta" else writer
                writer.saveAsTable(self.name)
            # Unlike a new table, these two keep the location, the partitioning and the grants.
            elif provider in LAKES:
                rows.writeTo(self.name).options(**WHOLE).overwrite(lit(True))
            else:
                writer.insertInto(self.name)

    def drop(self) -> None:
        if self.exists():
            with self._explained(DpsparkError):
                self._run("DROP TABLE")

    def _is_view(self) -> bool:
        return self._spark.catalog.getTable(self.name).tableType in ("VIEW", "TEMPORARY")

    def _would_keep_partitions(self) -> bool:
        description = self._description()
        provider = description.get("Provider", "").lower()
        if provider in LAKES or "# Partition Information" not in description:
            return False
        mode = self._spark.conf.get("spark.sql.sources.partitionOverwriteMode")
        return provider == "hive" or str(mode).lower() == "dynamic"

    def _description(self) -> dict[str, str]:
        return {row[0]: row[1] for row in self._run("DESCRIBE TABLE EXTENDED").collect()}

    def _run(self, command: str) -> DataFrame:
        """The lakes' parsers lose bound parameters. `exists` has shown that the name is only a name."""
        return self._spark.sql(f"{command} {self.name}")

    @contextmanager
    def _explained(self, kind: type[DpsparkError]) -> Iterator[None]:
        from py4j.protocol import Py4JJavaError
        from pyspark.errors import PySparkException

        try:
            yield
        except (Py4JJavaError, PySparkException) as error:
            text = error.java_exception.toString() if isinstance(error, Py4JJavaError) else str(error)
            cause = text.strip().partition("\n")[0]
            raise kind(f"The table {self.name} cannot be written: {cause}") from None
