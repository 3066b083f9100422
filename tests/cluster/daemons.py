"""Spark's own processes, started on loopback and stopped again."""

import os
import subprocess
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import psutil

START_SECONDS = 180


def spark_home():
    return Path(find_spec("pyspark").origin).parent


def environment(home, **more):
    """Without what a Spark session of the test process has set."""
    inherited = {name: value for name, value in os.environ.items() if "SPARK" not in name}
    inherited.pop("PYTHONPATH", None)
    scala = next(home.glob("jars/spark-core_*")).name.split("_")[1].split("-")[0]
    return {
        **inherited,
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": scala,
        "SPARK_LOCAL_IP": "127.0.0.1",
        # Up to six short-lived JVMs share the machine, and would spend most of it on optimising their code.
        "JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        **more,
    }


@contextmanager
def running(command, log, env):
    """Yields the process, and afterwards ends it with all that it started."""
    with log.open("wb") as file:
        process = subprocess.Popen(
            list(map(str, command)), stdout=file, stderr=subprocess.STDOUT, cwd=log.parent, env=env
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            family = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(15)
            for member in (process, *family):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            process.wait()


def wait_for(text, log, process):
    deadline = time.monotonic() + START_SECONDS
    while text not in log.read_text(errors="replace"):
        assert process.poll() is None, tail(log)
        assert time.monotonic() < deadline, tail(log)
        time.sleep(0.2)


def finish(command, log, env):
    with running(command, log, env) as process:
        return process.wait(3_600)


def tail(log):
    lines = log.read_text(errors="replace").splitlines()
    return "\n".join([line[:300] for line in lines if "DEBUG" not in line and " INFO " not in line][-60:])
