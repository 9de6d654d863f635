"""Logistic regression with a ridge penalty, by Newton's method. Prints each weight.

The CSV file has columns of numbers, and one of labels that are 0 or 1.

    planaria run -n 4 examples/logistic_regression.py samples.csv --label clicked
"""

import argparse

import numpy as np

import planaria

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("samples")
parser.add_argument("--label", default="label")
parser.add_argument("--penalty", type=float, default=1.0)
args = parser.parse_args()


def derivatives(rows: planaria.Columns) -> list[np.ndarray]:
    """The Hessian of these rows' loss at ``weights``, with the gradient as a last column."""
    x = np.column_stack([np.ones(len(rows)), *(rows[name] for name in features)])
    p = (1 + np.tanh(x @ weights / 2)) / 2
    return [np.column_stack([x.T * (p * (1 - p)) @ x, x.T @ (p - rows[args.label])])]


with planaria.Context() as ctx:
    samples = ctx.read_csv(args.samples).cache()
    [names] = samples.map_batches(lambda rows: [rows.names]).take(1)
    features = [name for name in names if name != args.label]
    weights = np.zeros(1 + len(features))
    penalties = np.array([0] + [args.penalty] * len(features))
    for _ in range(50):
        total = samples.map_batches(derivatives).sum()
        hessian, gradient = total[:, :-1] + np.diag(penalties), total[:, -1] + penalties * weights
        step = np.linalg.solve(hessian, gradient)
        weights = weights - step
        if np.abs(step).max() < 1e-9:
            break
    else:
        raise SystemExit("The weights did not converge; try a larger --penalty.")
    for name, weight in zip(["intercept", *features], weights.tolist(), strict=True):
        ctx.print(name, weight, sep="\t")
