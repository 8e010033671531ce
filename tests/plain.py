"""Every method in plain NumPy, straight from its formulas and one learner at a time: the check on the kernels.

Nothing here imports the project. Each method is a generator that yields the signed forecast of each round.
"""

import math

import numpy as np


def clip(value, low=-1.0, high=1.0):
    return min(high, max(low, value))


def sign(value):
    return 1.0 if value >= 0 else -1.0


def softmax(scores):
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


class Ball:
    def __init__(self, dimension):
        self.w, self.energy = np.zeros(dimension), 4.0

    def predict(self, x):
        return clip(float(self.w @ x))

    def update(self, x, c):
        self.w = self.w + 0.5 * c / math.sqrt(self.energy) * x
        self.w = self.w / max(1.0, np.linalg.norm(self.w))
        self.energy += c**2 * (x @ x)


class Finite:
    def __init__(self, dimension):
        self.gains, self.energy = np.zeros(2 * dimension), 4.0

    def predict(self, x):
        rate = min(0.25, math.sqrt(math.log(len(self.gains)) / self.energy))
        return float(softmax(rate * self.gains) @ np.concatenate([x, -x]))

    def update(self, x, c):
        self.gains += c * np.concatenate([x, -x])
        self.energy += c**2


class Scalar:
    def __init__(self):
        self.value, self.energy = 0.0, 4.0

    def predict(self, x):
        return self.value

    def update(self, x, g):
        self.value = clip(self.value + g / math.sqrt(self.energy))
        self.energy += g**2


class Perceptron:
    def __init__(self, dimension, rounds, rate):
        self.w, self.updates, self.rate = np.zeros(dimension), 0, rate

    def predict(self, x):
        return sign(self.w @ x)

    def update(self, x, label, weight):
        if weight == 0:
            return
        self.updates += 1
        if label * (self.w @ x) < 1:
            self.w = self.w + self.rate * weight * label / math.sqrt(self.updates) * x
            self.w = self.w / max(1.0, np.linalg.norm(self.w))


class Hedge:
    def __init__(self, dimension, rounds, rate):
        self.log_weights = np.zeros(dimension)
        self.eta = min(0.5, rate * min(0.5, math.sqrt(8 * math.log(max(dimension, 2)) / rounds)))

    def predict(self, x):
        vote = softmax(self.log_weights) @ np.where(x >= 0, 1.0, -1.0)
        return 1.0 if abs(vote) <= 1e-13 else sign(vote)

    def update(self, x, label, weight):
        self.log_weights -= self.eta * weight * (np.where(x >= 0, 1.0, -1.0) != label)


class Sign:
    """The general rule that makes a classifier of an oracle."""

    def __init__(self, dimension, rounds, rate):
        self.oracle, self.rate = Ball(dimension), rate

    def predict(self, x):
        return sign(self.oracle.predict(x))

    def update(self, x, label, weight):
        if weight != 0:
            self.oracle.update(x, clip(self.rate * weight * label, -2, 2))


class Copies:
    """One learner per dyadic length, vectorised over the lengths. `kind` is "ball", "finite" or "scalar"."""

    def __init__(self, kind, dimension, count):
        self.kind = kind
        self.w = np.zeros((count, {"ball": dimension, "finite": 2 * dimension, "scalar": 1}[kind]))
        self.energy = np.full(count, 4.0)

    def restart(self, fresh):
        self.w[fresh], self.energy[fresh] = 0.0, 4.0

    def predict(self, x):
        if self.kind == "finite":
            rates = np.minimum(0.25, np.sqrt(np.log(self.w.shape[1]) / self.energy))
            return softmax(rates[:, None] * self.w) @ np.concatenate([x, -x])
        return np.clip(self.w @ x, -1, 1) if self.kind == "ball" else self.w[:, 0].copy()

    def update(self, x, c):
        if self.kind == "finite":
            self.w += c * np.concatenate([x, -x])
        elif self.kind == "ball":
            self.w += np.outer(0.5 * c / np.sqrt(self.energy), x)
            self.w /= np.maximum(1, np.linalg.norm(self.w, axis=1, keepdims=True))
        else:
            self.w = np.clip(self.w + c / np.sqrt(self.energy)[:, None], -1, 1)
        self.energy += c**2 * (x @ x if self.kind == "ball" else 1)


class Wrapper:
    def __init__(self, kind, dimension, rounds):
        self.lengths = 2 ** np.arange(math.ceil(math.log2(rounds)) + 1)
        self.copies = Copies(kind, dimension, len(self.lengths))
        self.log_size = math.log(2 * self.lengths[-1] - 1)
        self.log_weights, self.energy = np.zeros((2, len(self.lengths)))
        self.elapsed = 0

    def rates(self):
        return np.minimum(0.5, np.sqrt(self.log_size / (1 + self.energy))) if self.log_size else np.array([0.5])

    def predict(self, x):
        fresh = self.elapsed % self.lengths == 0
        self.copies.restart(fresh)
        self.log_weights[fresh], self.energy[fresh] = -self.log_size, 0.0
        self.outputs = self.copies.predict(x)
        self.mean = clip(softmax(np.log(self.rates()) + self.log_weights) @ self.outputs)
        return self.mean

    def update(self, x, c):
        excess, before = c * (self.outputs - self.mean) / 4, self.rates()
        self.energy += excess**2
        self.log_weights = self.rates() / before * (self.log_weights + np.log1p(before * excess))
        self.copies.update(x, c)
        self.elapsed += 1


ORACLES = {"ball": Ball, "finite": Finite, "features": Ball}
CLASSIFIERS = {"ball": Perceptron, "finite": Hedge, "features": Sign}


def root(a, b):
    if abs(b) < 1e-12:
        return 0.0 if abs(a) < 1e-12 else sign(a)
    return -a / b if -1 <= -a / b <= 1 else sign(a)


def algorithm_one(contexts, labels, oracle, self_auditor, aggregator):
    for x, label in zip(contexts, labels, strict=True):
        h, theta, balance = oracle.predict(x), self_auditor.predict(x), aggregator.predict(x)
        mu = root((1 + balance) / 2 * h, (1 - balance) / 2 * theta)
        yield mu
        r = label - mu
        oracle.update(x, r)
        self_auditor.update(x, mu * r)
        aggregator.update(x, (h * r - theta * mu * r) / 2)


def defensive(contexts, labels, weak_class):
    return algorithm_one(contexts, labels, ORACLES[weak_class](contexts.shape[1]), Scalar(), Scalar())


def adaptive_defensive(contexts, labels, weak_class):
    kinds = ("finite" if weak_class == "finite" else "ball", "scalar", "scalar")
    wrappers = [Wrapper(kind, contexts.shape[1], len(labels)) for kind in kinds]
    return algorithm_one(contexts, labels, *wrappers)


def unboosted_reg(contexts, labels, weak_class):
    oracle = ORACLES[weak_class](contexts.shape[1])
    for x, label in zip(contexts, labels, strict=True):
        mu = oracle.predict(x)
        yield mu
        oracle.update(x, label - mu)


def unboosted_cls(contexts, labels, weak_class, rate=1.0):
    classifier = CLASSIFIERS[weak_class](contexts.shape[1], len(labels), rate)
    for x, label in zip(contexts, labels, strict=True):
        yield classifier.predict(x)
        classifier.update(x, label, 1.0)


def ogb(contexts, labels, weak_class, learners=100, step=1.0):
    oracles = [ORACLES[weak_class](contexts.shape[1]) for _ in range(learners)]
    eta, shrinkage = step * (math.log(learners) / learners if learners > 1 else 1), [0.0] * learners
    for t, (x, label) in enumerate(zip(contexts, labels, strict=True), 1):
        s = [0.0]
        for oracle, k in zip(oracles, shrinkage, strict=True):
            s.append(clip((1 - k * eta) * s[-1] + eta * oracle.predict(x)))
        yield s[-1]
        for i, oracle in enumerate(oracles):
            oracle.update(x, (label - s[i]) / 2)
            shrinkage[i] = clip(shrinkage[i] + (s[i] - label) * s[i] / (2 * math.sqrt(t)), 0, 1)


def classifier_rounds(contexts, labels, weak_class, learners, rate):
    """The round number, context, label, classifiers and their predictions, for each round."""
    bank = [CLASSIFIERS[weak_class](contexts.shape[1], len(labels), rate) for _ in range(learners)]
    for t, (x, label) in enumerate(zip(contexts, labels, strict=True), 1):
        yield t, x, label, bank, np.array([classifier.predict(x) for classifier in bank])


def bbm_vote(contexts, labels, weak_class, learners=100, rate=1.0, edge=1.0, gamma=0.1):
    p = 0.5 + edge * gamma
    masses = [[math.comb(m, k) * p**k * (1 - p) ** (m - k) for k in range(m + 1)] for m in range(learners)]
    peaks = [max(mass) for mass in masses]
    for _, x, label, bank, h in classifier_rounds(contexts, labels, weak_class, learners, rate):
        yield h.sum() / learners
        z = 0.0
        for i, classifier in enumerate(bank):
            m = learners - 1 - i
            k = math.floor((m - z + 1) / 2)
            classifier.update(x, label, masses[m][k] / peaks[m] if 0 <= k <= m else 0)
            z += label * h[i]


def bbm(contexts, labels, weak_class, **settings):
    return map(sign, bbm_vote(contexts, labels, weak_class, **settings))


def adaboost_ol(contexts, labels, weak_class, learners=100, rate=1.0):
    alpha, mistakes = np.zeros((2, learners))
    for t, x, label, bank, h in classifier_rounds(contexts, labels, weak_class, learners, rate):
        experts = np.where(np.cumsum(alpha * h) >= 0, 1.0, -1.0)
        yield softmax(-mistakes) @ experts
        mistakes += experts != label
        z = 0.0
        for i, classifier in enumerate(bank):
            classifier.update(x, label, 1 / (1 + math.exp(z)))
            z += label * alpha[i] * h[i]
            alpha[i] = clip(alpha[i] + 4 / math.sqrt(t) * label * h[i] / (1 + math.exp(z)), -2, 2)


def onto_simplex(values):
    ordered = np.sort(values)[::-1]
    thresholds = (np.cumsum(ordered) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - thresholds[ordered > thresholds][-1], 0)


def osboost(contexts, labels, weak_class, learners=100, rate=1.0, edge=1.0, gamma=0.1):
    gamma *= edge
    theta, alpha = gamma / (2 + gamma), np.full(learners, 1 / learners)
    for t, x, label, bank, h in classifier_rounds(contexts, labels, weak_class, learners, rate):
        mu = clip(alpha @ h)
        yield mu
        if label * mu < theta:
            alpha = onto_simplex(alpha + 0.5 * label * h / math.sqrt(t))
        z = 0.0
        for i, classifier in enumerate(bank):
            classifier.update(x, label, min(1, (1 - gamma) ** (z / 2)))
            z += label * h[i] - theta


def brier_aggregator(contexts, labels, weak_class, learners=100):
    members = [method(contexts, labels, weak_class, learners=learners) for method in (ogb, bbm, adaboost_ol, osboost)]
    losses = np.zeros(4)
    for label, *signed in zip(labels, *members, strict=True):
        p = (1 + np.array(signed)) / 2
        yield 2 * (softmax(-losses / 2) @ p) - 1
        losses += ((1 + label) / 2 - p) ** 2


def past_mean(contexts, labels, weak_class):
    return (labels[:t].mean() if t else 0.0 for t in range(len(labels)))


def persistence(contexts, labels, weak_class):
    return (labels[t - 1] if t else 0.0 for t in range(len(labels)))


def markov(contexts, labels, weak_class):
    yield 0.0
    for t in range(1, len(labels)):
        followers = labels[1:t][labels[: t - 1] == labels[t - 1]]
        yield 2 * (np.sum(followers > 0) + 0.5) / (len(followers) + 1) - 1


def no_self_auditor(contexts, labels, weak_class):
    oracle = ORACLES[weak_class](contexts.shape[1])
    for x, label in zip(contexts, labels, strict=True):
        h = oracle.predict(x)
        yield (mu := 0.0 if abs(h) < 1e-12 else sign(h))
        oracle.update(x, label - mu)


def ridge(contexts, labels, weak_class, penalty=1.0):
    for t, x in enumerate(contexts):
        gram = penalty * np.eye(len(x)) + contexts[:t].T @ contexts[:t]
        yield clip(x @ np.linalg.solve(gram, contexts[:t].T @ labels[:t]))


def k29(contexts, labels, weak_class, calibration=1.0):
    """In its dual form, with a term for each earlier round."""
    forecasts = np.zeros(len(labels))
    for t, x in enumerate(contexts):
        residuals = labels[:t] - forecasts[:t]
        level, slope = (contexts[:t] @ x) @ residuals, calibration * forecasts[:t] @ residuals
        has_zero = abs(slope) >= 1e-12 and abs(level) <= abs(slope)
        forecasts[t] = -level / slope if has_zero else 0.0 if abs(level) < 1e-12 else sign(level)
        yield forecasts[t]
