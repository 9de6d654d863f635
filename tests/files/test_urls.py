"""Input, output and checkpoints in an object store: a moto server on loopback."""

import itertools
import logging
import os

import pyarrow as pa
import pytest

from planaria.algorithms.files import read_graph, write_graph
from planaria.algorithms.graph import Graph
from planaria.framework import InputError, Suspended
from planaria.framework.engine.runtime import Runtime
from planaria.framework.urls import Url
from support import run, sweep

TABLE = pa.table({"n": [1, 2, 3], "town": ["a b", "c/d", "a b"]})
BUCKETS = (f"bucket{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        settings = {"ACCESS_KEY_ID": "key", "SECRET_ACCESS_KEY": "secret", "REGION": "us-east-1"}
        settings |= {"DEFAULT_REGION": "us-east-1", "EC2_METADATA_DISABLED": "true"}
        for name, value in settings.items():
            patch.setenv(f"AWS_{name}", value)
        patch.setenv("no_proxy", "127.0.0.1")
        import boto3
        from moto.server import ThreadedMotoServer

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        yield boto3.client("s3", endpoint_url=endpoint)
        server.stop()


class Bucket:
    def __init__(self, client):
        self.client, self.name = client, next(BUCKETS)
        self.url = f"s3://{self.name}"
        client.create_bucket(Bucket=self.name)

    def put(self, key, data):
        self.client.put_object(Bucket=self.name, Key=key, Body=data)

    def content(self):
        listed = self.client.list_objects_v2(Bucket=self.name).get("Contents", [])
        keys = [item["Key"] for item in listed if not item["Key"].endswith("/")]
        return {k: self.client.get_object(Bucket=self.name, Key=k)["Body"].read() for k in keys}


@pytest.fixture
def bucket(client):
    return Bucket(client)


@pytest.mark.parametrize(
    "format",
    ["parquet", *(pytest.param(f, marks=pytest.mark.long) for f in ("csv", "json", "binary"))],
)
def test_tables_as_one_file_and_as_partitions(bucket, format):
    def job(ctx):
        for name, keys in (("one", None), ("many", "town")):
            getattr(ctx.from_arrow(TABLE), f"write_{format}")(
                f"{bucket.url}/{name}", partition_by=keys
            )
            back = getattr(ctx, f"read_{format}")(f"{bucket.url}/{name}").to_arrow()
            assert back.sort_by("n").to_pydict() == TABLE.to_pydict()

    run(job, 1, blocks=2)
    folders = {key.partition("/part-")[0] for key in bucket.content()}
    assert folders == {"one", "many/_SUCCESS", "many/town=a%20b", "many/town=c%2Fd"}


def test_patterns_graphs_and_options_in_the_url(bucket):
    for key in ("logs/b/1.txt", "logs/a.txt", "logs/_skipped", "logs/c.csv"):
        bucket.put(key, key.encode())
    host = os.environ["AWS_ENDPOINT_URL"].removeprefix("http://")
    explicit = f"s3://key:secret@{bucket.name}/%s?endpoint_override={host}&scheme=http"

    def job(ctx):
        assert ctx.read_lines(f"{bucket.url}/logs/").size() == 3
        assert ctx.read_lines(explicit % "**/*.txt").all_gather() == ["logs/a.txt", "logs/b/1.txt"]
        write_graph(Graph(ctx.distribute([(1, 2)])), f"{bucket.url}/g.mtx.zst")
        assert read_graph(ctx, f"{bucket.url}/g.mtx.zst").edges().all_gather() == [(1, 2)]
        with pytest.raises(InputError, match=f"^{bucket.url}/absent: no such file"):
            ctx.read_lines(explicit % "absent")
        with pytest.raises(InputError, match="the bucket does not exist"):
            ctx.generate(1).write_lines("s3://absent/f")

    run(job, 1, blocks=2)


def test_a_changed_input_and_an_unfinished_folder_are_refused(bucket):
    bucket.put("in/a", b"one")

    def job(ctx):
        lines = ctx.read_lines(f"{bucket.url}/in")
        bucket.put("in/a", b"two")
        lines.size()

    with pytest.raises(InputError, match="has changed"):
        run(job, 1)
    bucket.put("in/_INCOMPLETE", b"")
    with pytest.raises(InputError, match="a job is writing this folder"):
        run(job, 1)


def test_an_error_leaves_the_old_object(bucket):
    bucket.put("out", b"old")
    with pytest.raises(ZeroDivisionError):
        run(lambda ctx: ctx.generate(4, lambda n: 1 / (3 - n)).write_lines(f"{bucket.url}/out"), 1)
    with pytest.raises(KeyError), Url.of(f"{bucket.url}/out").create() as stream:
        stream.write(b"half")
        raise KeyError
    del stream
    assert bucket.content() == {"out": b"old"}


@pytest.mark.parametrize(
    ("per_block", "step"),
    [(False, 7), *(pytest.param(flag, 1, marks=pytest.mark.long) for flag in (False, True))],
)
def test_every_kill_while_writing(bucket, per_block, step):
    def job(ctx):
        stamp = ctx.once(lambda: os.urandom(4).hex())
        ctx.generate(4, lambda n: f"{stamp}{n}").write_lines(f"{bucket.url}/o", per_block=per_block)
        return {k: v.decode().replace(stamp, "") for k, v in bucket.content().items()}

    parts = {"o/_SUCCESS": "", "o/part-00000.txt": "0\n1\n", "o/part-00001.txt": "2\n3\n"}
    assert sweep(job, 2, blocks=2, step=step) == (parts if per_block else {"o": "0\n1\n2\n3\n"})


def test_a_job_resumes_from_a_checkpoint_in_the_store(bucket, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"blocks": 2, "checkpoint_dir": f"{bucket.url}/saved", "resume": True}

    def job(ctx):
        return ctx.generate(6).map(lambda n: os.mkdir(str(n)) or n).checkpoint().sum()

    with monkeypatch.context() as patch, pytest.raises(Suspended, match=f"{bucket.url}/saved"):
        patch.setattr(Runtime, "stop_requested", property(lambda _: os.path.exists("5")))
        run(job, 1, **options)
    # Computing an item again would fail, as its folder is there.
    assert run(job, 2, **options).value == 15
    assert sorted(os.listdir()) == list("012345")
    assert any("manifest" in key for key in bucket.content())


def test_other_schemes_go_through_fsspec():
    def job(ctx):
        ctx.generate(3).write_lines("memory://planaria-test/f.gz")
        ctx.generate(3).write_lines("memory://planaria-test/g", per_block=True)
        return ctx.read_lines("memory://planaria-test").all_gather()

    assert run(job, 1).value == list("012012")
