"""Stumps, pairs and Fourier features in plain NumPy, a row at a time. Nothing here imports the project."""

import hashlib
import math
from collections import defaultdict
from functools import partial

import numpy as np

CONSTANT, SAMPLE_SIZE, WINDOWS, WORD = 0.3, 1024, 2**16, 2**64
REST = math.sqrt(1 - CONSTANT**2)


def key_of(text):
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


def scrambled(bits):
    bits = bits * 0x9E3779B97F4A7C15 % WORD
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % WORD
    return (bits ^ bits >> 27) * 0x94D049BB133111EB % WORD


def hashed(key, first, count):
    return first + ((key >> 32) * count >> 32), -1 if key >> 31 & 1 else 1


def cells_of(rows):
    """For each dict, (key, rank) in order of name. A category or a missing value has no rank."""
    samples, counts = defaultdict(list), defaultdict(int)
    for row in rows:
        cells = []
        for name, value in sorted(row.items()):
            if value is None or isinstance(value, str):
                cells.append((key_of(f"{name}={value or '__missing__'}"), None))
                continue
            sample, count = np.array(samples[name]), counts[name]
            rank = (np.sum(sample < value) + np.sum(sample == value) / 2 + 0.5) / (len(sample) + 1)
            cells.append((key_of(f"{name}:num"), rank))
            dropped = count if count < SAMPLE_SIZE else scrambled(count) % (count + 1)
            if dropped < SAMPLE_SIZE:
                samples[name] = sorted([*samples[name][:dropped], *samples[name][dropped + 1 :], value])
            counts[name] += 1
        yield cells


def with_constant(others):
    others = REST * others / max(1, np.linalg.norm(others))
    others[0] = CONSTANT
    return others


def stumps(cells, bins=16, size=2**14):
    features, quantiles, half = np.zeros(size), np.arange(1, bins) / bins, size // 2
    for column, (key, rank) in enumerate(cells):
        if rank is None:
            index, sign = hashed(key, half, size - half)
            features[index] += sign
        else:
            first = 1 + column % ((half - 1) // (bins - 1)) * (bins - 1)
            features[first : first + bins - 1] += ((rank >= quantiles) - (1 - quantiles)) / np.linalg.norm(quantiles)
    return with_constant(features / math.sqrt(len(cells)))


def pairs(cells, bins=8, most_pairs=1000, size=2**14):
    features, count, histograms = np.zeros(size), len(cells), 0
    reach = count if math.comb(count, 2) <= most_pairs else max(1, most_pairs // count)
    for side in (2**power for power in range(1, bins.bit_length())):
        sides = [key + side + int((rank or 0) * side) for key, rank in cells]
        for i in range(count):
            for j in range(i, min(count, i + reach + 1)):
                index, sign = hashed(scrambled(scrambled(sides[i]) + sides[j]), 1, size - 1)
                features[index] += sign
                histograms += 1
    return with_constant(features / math.sqrt(histograms))


def rbf(cells, noise, draws, size=256, active_columns=2):
    angles, active = np.zeros(size // 2), min(active_columns, len(cells))
    for key, rank in cells:
        window = slice(key % WINDOWS, key % WINDOWS + size // 2)
        frequencies = noise[window] * (draws[window] < active / len(cells))
        angles += frequencies * (1 if rank is None else (rank - 0.5) * math.sqrt(12))
    angles /= math.sqrt(active)
    return with_constant(np.concatenate([[0], np.cos(angles), np.sin(angles)]) / math.sqrt(size // 2))


def feature_map(weak_class, **settings):
    """From a row's cells to its features."""
    if weak_class == "rbf":
        rng, length = np.random.RandomState(settings.pop("seed", 0)), WINDOWS + settings.get("size", 256) // 2
        settings["noise"] = rng.standard_normal(length) / settings.pop("bandwidth", 0.4)
        settings["draws"] = rng.random_sample(length)
    return partial({"stumps": stumps, "pairs": pairs, "rbf": rbf}[weak_class], **settings)


def features(weak_class, rows, **settings):
    """[row, feature]"""
    return np.array(list(map(feature_map(weak_class, **settings), cells_of(rows))))
