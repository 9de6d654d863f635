"""Copies a table through every writer and source while ranks SIGKILL themselves at chosen calls."""

import os
import shutil
import signal
from contextlib import contextmanager

import planaria
from planaria.framework.io.csv import reader as csv_reader
from planaria.framework.io.inputs import InputFile


@contextmanager
def death_after(owner, name, label):
    """The first rank that completes such a call dies right after it."""
    original = getattr(owner, name)

    def fatal(*arguments):
        result = original(*arguments)
        try:
            os.mkdir(f"../deaths/{label}")
        except FileExistsError:
            return result
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(owner, name, fatal)
    yield
    setattr(owner, name, original)


def reading(label):
    return death_after(InputFile, "require_unchanged", label)


with planaria.Context() as ctx:
    lines = ctx.read_lines("input.csv")
    with reading("read_lines"), death_after(shutil, "copyfileobj", "joining"):
        lines.write_lines("copy.csv")
    with death_after(csv_reader, "split_fields", "read_csv"):
        table = ctx.read_csv("copy.csv")
    with death_after(os, "rename", "renamed"):
        table.write_binary("table.bin")
    table = ctx.read_binary("table.bin")
    with reading("read_binary"), death_after(os, "fsync", "part written"):
        table.write_parquet("table.pq")
    table = ctx.read_parquet("table.pq")
    with reading("read_parquet"), death_after(os, "rename", "old folder moved away"):
        table.write_lines("parts", per_block=True, separator=",")
