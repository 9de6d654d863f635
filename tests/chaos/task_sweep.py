"""A job of the campaign: uneven tasks, and a shuffle of their results."""

import operator
import time

import planaria


def task(number):
    time.sleep(number % 7 / 100)
    return number % 5, number**2


with planaria.Context() as ctx:
    ctx.print(ctx.generate(120).map_tasks(task).reduce_pair(operator.add).sort().all_gather())
