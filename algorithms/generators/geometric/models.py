"""The two geometries, reduced to what the sampler needs to know.

Every vertex has a position on a torus (a circle for hyperbolic graphs) and a *rarity*, uniform
between 0 and 1: the share of vertices expected to be heavier, or nearer to the centre. Every pair
has a *remoteness*, and the chance of an edge falls as that grows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


class Constants(NamedTuple):
    """A model in the form that the kernels take."""

    hyperbolic: bool
    dimension: int
    temperature: float
    threshold: float  # the greatest remoteness of an edge at temperature 0
    power: float  # `power` and `stretch` turn a rarity into a weight or a radius
    stretch: float
    radius: float


@dataclass(frozen=True)
class Torus:
    """GIRG. A weight is ``rarity ** (-1 / (exponent - 1))``; remoteness is ``D**d / (w * w')``."""

    dimension: int
    exponent: float
    temperature: float
    threshold: float = 1.0

    def constants(self) -> Constants:
        power = 1 / (self.exponent - 1)
        return Constants(False, self.dimension, self.temperature, self.threshold, power, 0.0, 0.0)

    def least_remoteness(
        self, rarity: np.ndarray, other: np.ndarray, gap: np.ndarray | float
    ) -> np.ndarray:
        """A lower bound for pairs that are no rarer than this and at least ``gap`` apart."""
        return np.asarray(gap**self.dimension * (rarity * other) ** (1 / (self.exponent - 1)))

    def chance(self, remoteness: np.ndarray) -> np.ndarray:
        if self.temperature == 0:
            return (remoteness <= self.threshold).astype(float)
        return np.asarray(np.minimum(self.threshold / remoteness, 1) ** (1 / self.temperature))

    def remoteness(self, chance: np.ndarray) -> np.ndarray:
        """The inverse of :meth:`chance`, above temperature 0."""
        return self.threshold * chance**-self.temperature

    def mean_chance(self, rarity: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The chance of an edge, averaged over all positions."""
        # Pair by pair this stays below 1. Summing each term over the pairs first would cancel
        # catastrophically at low temperatures.
        covered = np.minimum(self.threshold / self.least_remoteness(rarity, other, 0.5), 1)
        heat = self.temperature
        return covered if heat == 0 else (covered - heat * covered ** (1 / heat)) / (1 - heat)

    def fitted(self, degree_of: Callable[[Torus], float], degree: float) -> Torus | None:
        def model(log_threshold: float) -> Torus:
            return replace(self, threshold=math.exp(log_threshold))

        # At threshold 1 the graph is complete.
        found = _solve(lambda x: degree_of(model(x)), degree, start=0.0, least=-200.0)
        return None if found is None else model(found)


@dataclass(frozen=True)
class Disc:
    """Hyperbolic graph. Remoteness is the cosh of the distance; a position is an angle in turns."""

    exponent: float
    temperature: float
    radius: float = 1.0
    dimension: int = 1

    def constants(self) -> Constants:
        alpha = (self.exponent - 1) / 2
        threshold, stretch = math.cosh(self.radius), math.sinh(alpha * self.radius / 2)
        return Constants(True, 1, self.temperature, threshold, 2 / alpha, stretch, self.radius)

    def radius_at(self, rarity: np.ndarray) -> np.ndarray:
        constants = self.constants()
        return np.asarray(constants.power * np.arcsinh(np.sqrt(rarity) * constants.stretch))

    def least_remoteness(
        self, rarity: np.ndarray, other: np.ndarray, gap: np.ndarray | float
    ) -> np.ndarray:
        """A lower bound for pairs that are no rarer than this and at least ``gap`` apart."""
        spread = np.sinh(self.radius_at(rarity)) * np.sinh(self.radius_at(other))
        return np.asarray(1 + 2 * spread * np.sin(np.pi * gap) ** 2)

    def chance(self, remoteness: np.ndarray) -> np.ndarray:
        excess = np.arccosh(np.maximum(remoteness, 1)) - self.radius
        if self.temperature == 0:
            return np.asarray(excess <= 0, float)
        return np.asarray(np.exp(-np.logaddexp(0, excess / (2 * self.temperature))))

    def remoteness(self, chance: np.ndarray) -> np.ndarray:
        """The inverse of :meth:`chance`, above temperature 0; 0 for a chance never reached."""
        with np.errstate(divide="ignore"):
            distance = self.radius + 2 * self.temperature * np.log(1 / chance - 1)
        return np.where(distance < 0, 0, np.cosh(distance))

    def mean_chance(self, rarity: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The chance of an edge, averaged over all angles."""
        # Temperature moves each pair's threshold by 2T times a logistic variable: integrate that.
        heat = self.temperature
        noise, density = np.zeros(1), np.ones(1)
        if heat > 0:
            noise = np.arange(-12, min(12 / (1 - heat), 12 + self.radius / (2 * heat)), 0.5)
            density = 1 / np.cosh(noise / 2) ** 2
        reach = np.cosh(np.maximum(self.radius + 2 * heat * noise, 0))
        r, s = self.radius_at(rarity)[:, None], self.radius_at(other)[:, None]
        sine_squared = np.clip((reach - np.cosh(r - s)) / (2 * np.sinh(r) * np.sinh(s)), 0, 1)
        covered = np.arcsin(np.sqrt(sine_squared)) * (2 / np.pi)
        return np.asarray((covered * density).sum(axis=1) / density.sum())

    def fitted(self, degree_of: Callable[[Disc], float], degree: float) -> Disc | None:
        def model(x: float) -> Disc:
            return replace(self, radius=-2 * x)

        found = _solve(lambda x: degree_of(model(x)), degree, start=-0.005, least=-70.0)
        return None if found is None else model(found)


Model = Torus | Disc


def _solve(
    function: Callable[[float], float], target: float, start: float, least: float
) -> float | None:
    """Where, from ``start`` down to ``least``, a function that is roughly ``exp`` meets ``target``.

    This is regula falsi on its logarithm, in the Illinois form.
    """

    def error(x: float) -> float:
        return math.log(max(function(x), 1e-300)) - math.log(target)

    kept, kept_error, last, last_error = least, error(least), start, error(start)
    if not kept_error < 0 <= last_error:
        return None
    while abs(last_error) > 1e-7 and abs(last - kept) > 1e-12:
        x = last - last_error * (last - kept) / (last_error - kept_error)
        x_error = error(x)
        if (x_error < 0) == (last_error < 0):
            kept_error /= 2
        else:
            kept, kept_error = last, last_error
        last, last_error = x, x_error
    return last
