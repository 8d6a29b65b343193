"""The axes and bases of the triangles, learned from the ranked samples.

The rules are those of CMA-ES with active updates (Hansen, "The CMA Evolution Strategy: A
Tutorial") and diagonal decoding (Akimoto and Hansen, 2020).
"""

import math

import numpy as np

from smbo.triangle import Floats

# Above this many variables the axes stay those of the box, and only the bases are learned.
MAX_ROTATED = 300


class Frame:
    """Maps a standard sample z to the step `scale * stretch * (axes @ (lengths * z))`."""

    def __init__(self, deviations: Floats, population: int) -> None:
        self.size = deviations.size
        n = max(self.size, 1)  # a problem may have categorical variables only
        raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
        self.elite = population // 2
        good, bad = raw[: self.elite], raw[self.elite :]
        self.elite_weights = good / good.sum()
        mass = self.mass = float(good.sum() ** 2 / (good @ good))
        # Opposite samples cancel when both are chosen, which shortens a mean taken by chance.
        self.paired_mass = 1 / (1 / mass - (1 - 1 / mass) / (population - 1))
        bad_mass = float(bad.sum() ** 2 / (bad @ bad))

        self.scale_rate = (mass + 2) / (n + mass + 5)
        self.damping = 1 + self.scale_rate + 2 * max(0.0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self.expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

        def rates(freedom: float) -> tuple[float, float, Floats]:
            one = 1 / (2 * (freedom / n + 1) * (n + 1) ** 0.75 + mass / 2)
            many = min((mass + 1 / mass - 2 + population / (2 * population + 10)) * one, 1 - one)
            negative = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2))
            weights = np.concatenate([self.elite_weights, -negative * bad / bad.sum()])
            return one, math.sqrt(mass * one) / 2, many * weights

        self.shape_rate, self.shape_path_rate, self.shape_weights = rates(n * (n + 1) / 2)
        self.stretch_rate, self.stretch_path_rate, self.stretch_weights = rates(n)
        learning = self.shape_rate + float(self.shape_weights[: self.elite].sum())
        self.interval = max(1, int(1 / (2 * n * learning)))

        self.scale = 1.0
        self.stretch = deviations
        self.rotated = 1 < n <= MAX_ROTATED
        square = n if self.rotated else 0
        self.root, self.inverse_root, self.axes = np.eye(square), np.eye(square), np.eye(square)
        self.change = np.zeros((square, square))
        self.condition = 1.0
        self.paths = np.zeros((3, self.size))
        self.path_variance = np.zeros(3)
        self.path_rates = np.array([self.scale_rate, self.shape_path_rate, self.stretch_path_rate])
        self.age = 0

    @property
    def deviations(self) -> Floats:
        return self.scale * self.stretch

    def confine(self, least: Floats, most: Floats) -> None:
        self.stretch = np.maximum(np.minimum(self.stretch, most / self.scale), least / self.scale)

    def turn(self, triangles: Floats) -> Floats:
        """Standard samples along the learned axes, in coordinates that outlast those axes."""
        return triangles @ self.axes.T if self.rotated else triangles

    def steps(self, z: Floats) -> Floats:
        return (z @ self.root if self.rotated else z) * self.deviations

    def standardize(self, steps: Floats) -> Floats:
        y = steps / self.deviations
        return y @ self.inverse_root if self.rotated else y

    def update(self, z: Floats) -> Floats:
        """Learn from standard samples sorted best first. Returns the step to the elite's centre."""
        n, elite, mass = self.size, self.elite, self.paired_mass
        mean = self.elite_weights @ z[:elite]
        step = self.steps(mean)
        self.age += 1

        keep = 1 - self.path_rates
        gain = 1 - keep * keep
        self.paths[0] = keep[0] * self.paths[0] + math.sqrt(gain[0] * mass) * mean
        self.path_variance[0] = keep[0] ** 2 * self.path_variance[0] + gain[0]
        length = math.sqrt(self.paths[0] @ self.paths[0])
        steady = length**2 / self.path_variance[0] < (2 + 4 / (n + 1)) * n
        for i in (1, 2):
            self.paths[i] *= keep[i]
            self.path_variance[i] *= keep[i] ** 2
            if steady:
                self.paths[i] += math.sqrt(gain[i] * mass) / self.scale * step
                self.path_variance[i] += gain[i]
        paths = self.standardize(self.paths[1:] * self.scale)
        drift = length / self.expected_norm - math.sqrt(self.path_variance[0])
        self.scale *= math.exp(min(1.0, self.scale_rate / self.damping * drift))

        squares = z * z
        shrink = np.ones(len(z))
        shrink[elite:] = n / (squares[elite:].sum(axis=1) + 1e-300)
        change = self.stretch_rate * (paths[1] ** 2 - self.path_variance[2])
        change += (self.stretch_weights * shrink) @ squares - self.stretch_weights.sum()
        self.stretch *= np.exp(change / (2 * max(1.0, self.condition - 1)))
        if self.rotated:
            self.change += (z.T * (self.shape_weights * shrink)) @ z
            self.change += self.shape_rate * paths[0][:, None] * paths[0]
            self.change.flat[:: n + 1] -= (
                self.shape_weights.sum() + self.shape_rate * self.path_variance[1]
            )
            if self.age % self.interval == 0:
                self._decompose()
        return step

    def _decompose(self) -> None:
        n = self.size
        if np.linalg.norm(self.change) > 0.75:
            self.change *= 0.75 / max(0.75, -np.linalg.eigvalsh(self.change)[0])
        self.change.flat[:: n + 1] += 1
        shape = self.root @ self.change @ self.root
        deviations = np.sqrt(shape.diagonal())
        self.stretch *= deviations
        values, self.axes = np.linalg.eigh(shape / deviations / deviations[:, None])
        lengths = np.sqrt(np.maximum(values, 1e-15 * values[-1]))
        self.condition = float(lengths[-1] / lengths[0])
        self.root = (self.axes * lengths) @ self.axes.T
        self.inverse_root = (self.axes / lengths) @ self.axes.T
        self.change[:] = 0
