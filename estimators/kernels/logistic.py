"""Binomial regressions on one predictor and an intercept."""

import numpy as np

from estimators.arrays import Array
from estimators.kernels.jit import LANES, kernel, logistic, step

Pair = tuple[float, float]
Symmetric = tuple[float, float, float]  # a 2 x 2 matrix as (aa, ad, dd)

TOLERANCE = 1e-9  # on a step, with the predictor standardised
MAX_ITERATIONS = 200


@kernel
def fit_rows(x: Array, wrong: Array, right: Array, firth: bool) -> tuple[Array, ...]:
    """Fit one regression for each row. An argument with a single row serves all of them.

    Returns coefficients (fits, rows, 2), covariances (fits, rows, 2, 2), convergence (fits, rows)
    and separation (rows). The first fit is maximum likelihood; the second, if asked for, Firth's.
    """
    n_fits, n_rows, n = 1 + firth, max(len(x), len(right)), x.shape[1]
    values = np.full((n_fits, n_rows, 2), np.nan)
    covariance = np.full((n_fits, n_rows, 2, 2), np.nan)
    converged, separated = np.zeros((n_fits, n_rows), np.bool_), np.zeros(n_rows, np.bool_)
    size = -(-n // LANES) * LANES
    z, failures, successes = np.zeros(size), np.zeros(size), np.zeros(size)
    for row in range(n_rows):
        x_row, y_row = min(row, len(x) - 1), min(row, len(right) - 1)
        for i in range(n):
            z[i] = x[x_row, i]
        for i in range(n):
            failures[i], successes[i] = wrong[y_row, i], right[y_row, i]
        centre, spread = _standardise(z, failures, successes)
        if not spread > 1e-12 * abs(centre):
            continue
        separated[row] = not _overlap(z, failures, successes)
        start = (0.0, 0.0) if separated[row] else _discriminant(z, failures, successes)
        for fit in range(n_fits):
            if separated[row] and fit == 0:
                beta, information, done = _iterate_as_glm(z, failures, successes)
            else:
                beta, information, done = _maximise(z, failures, successes, start, fit == 1)
                start = beta
            # Back from the standardised predictor.
            shift = centre / spread
            aa, ad, dd = invert(information)
            values[fit, row, 0], values[fit, row, 1] = beta[0] / spread, beta[1] - beta[0] * shift
            covariance[fit, row, 0, 0] = aa / spread**2
            covariance[fit, row, 0, 1] = covariance[fit, row, 1, 0] = (ad - aa * shift) / spread
            covariance[fit, row, 1, 1] = dd - 2 * ad * shift + aa * shift**2
            converged[fit, row] = done
    return values, covariance, converged, separated


@step
def invert(matrix: Symmetric) -> Symmetric:
    aa, ad, dd = matrix
    determinant = aa * dd - ad * ad
    return dd / determinant, -ad / determinant, aa / determinant


@step
def solve(matrix: Symmetric, vector: Pair) -> Pair:
    aa, ad, dd = invert(matrix)
    return aa * vector[0] + ad * vector[1], ad * vector[0] + dd * vector[1]


@step
def positive_definite(matrix: Symmetric) -> bool:
    return matrix[0] > 0 and matrix[0] * matrix[2] > matrix[1] ** 2


@step
def _standardise(z: Array, wrong: Array, right: Array) -> Pair:
    count, total, squares = 0.0, 0.0, 0.0
    for i in range(len(z)):
        count += wrong[i] + right[i]
        total += (wrong[i] + right[i]) * z[i]
    centre = total / count
    for i in range(len(z)):
        squares += (wrong[i] + right[i]) * (z[i] - centre) ** 2
    spread = np.sqrt(squares / count)
    for i in range(len(z)):
        z[i] = (z[i] - centre) / spread
    return centre, spread


@step
def _overlap(z: Array, wrong: Array, right: Array) -> bool:
    """With one predictor, the maximum is finite exactly when the two groups overlap."""
    low_wrong, high_wrong, low_right, high_right = np.inf, -np.inf, np.inf, -np.inf
    for i in range(len(z)):
        if wrong[i] > 0:
            low_wrong, high_wrong = min(low_wrong, z[i]), max(high_wrong, z[i])
        if right[i] > 0:
            low_right, high_right = min(low_right, z[i]), max(high_right, z[i])
        if high_wrong > low_right and high_right > low_wrong:
            return True
    return False


@step
def _share_and_covariance(z: Array, wrong: Array, right: Array) -> Pair:
    count, correct, product = 0.0, 0.0, 0.0
    for i in range(len(z)):
        count += wrong[i] + right[i]
        correct += right[i]
        product += right[i] * z[i]
    return correct / count, product / count


@step
def _discriminant(z: Array, wrong: Array, right: Array) -> Pair:
    """Starting values: the coefficients that two normal groups with these means would have."""
    p, product = _share_and_covariance(z, wrong, right)
    mean_right, mean_wrong = product / p, -product / (1 - p)
    within = 1 - product * (mean_right - mean_wrong)
    a = min(max((mean_right - mean_wrong) / max(within, 0.1), -2.5), 2.5)
    return a, np.log(p / (1 - p)) - a * (mean_right + mean_wrong) / 2


@step
def _score(z: Array, wrong: Array, right: Array, beta: Pair) -> tuple[Pair, Symmetric]:
    """The log-likelihood's gradient and information."""
    g0, g1, w0, w1, w2 = 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(z)):
        p, q = logistic(beta[0] * z[i] + beta[1])
        residual, w = right[i] * q - wrong[i] * p, (wrong[i] + right[i]) * p * q
        g0, g1 = g0 + residual, g1 + residual * z[i]
        w0, w1, w2 = w0 + w, w1 + w * z[i], w2 + w * z[i] * z[i]
    return (g1, g0), (w2, w1, w0)


@step
def _firth_score(
    z: Array, wrong: Array, right: Array, beta: Pair
) -> tuple[Pair, Symmetric, Symmetric]:
    """The gradient and curvature of log-likelihood + log(det(I)) / 2, and the information I.

    w_k sums n P Q z^k, so the determinant is w0 w2 - w1^2. v_k and u_k sum the first and second
    derivatives of those terms in the logit.
    """
    g0 = g1 = w0 = w1 = w2 = v0 = v1 = v2 = v3 = u0 = u1 = u2 = u3 = u4 = 0.0
    for i in range(len(z)):
        x, xx = z[i], z[i] * z[i]
        p, q = logistic(beta[0] * x + beta[1])
        residual, w = right[i] * q - wrong[i] * p, (wrong[i] + right[i]) * p * q
        v, u = w * (q - p), w * (1 - 6 * p * q)
        g0, g1 = g0 + residual, g1 + residual * x
        w0, w1, w2 = w0 + w, w1 + w * x, w2 + w * xx
        v0, v1, v2, v3 = v0 + v, v1 + v * x, v2 + v * xx, v3 + v * xx * x
        u0, u1, u2, u3, u4 = u0 + u, u1 + u * x, u2 + u * xx, u3 + u * xx * x, u4 + u * xx * xx
    det = w0 * w2 - w1 * w1
    by_a = (v1 * w2 + w0 * v3 - 2 * w1 * v2) / det
    by_d = (v0 * w2 + w0 * v2 - 2 * w1 * v1) / det
    by_aa = (u2 * w2 + w0 * u4 - 2 * w1 * u3 + 2 * v1 * v3 - 2 * v2 * v2) / det - by_a * by_a
    by_ad = (u1 * w2 + w0 * u3 - 2 * w1 * u2 + v0 * v3 - v1 * v2) / det - by_a * by_d
    by_dd = (u0 * w2 + w0 * u2 - 2 * w1 * u1 + 2 * v0 * v2 - 2 * v1 * v1) / det - by_d * by_d
    curvature = (w2 - by_aa / 2, w1 - by_ad / 2, w0 - by_dd / 2)
    return (g1 + by_a / 2, g0 + by_d / 2), curvature, (w2, w1, w0)


@step
def _maximise(
    z: Array, wrong: Array, right: Array, beta: Pair, firth: bool
) -> tuple[Pair, Symmetric, bool]:
    """Newton's method. A step that lands well beyond the maximum along its line is halved."""
    move, climb, information = (0.0, 0.0), 0.0, (0.0, 0.0, 0.0)
    for _ in range(MAX_ITERATIONS):
        if firth:
            gradient, curvature, information = _firth_score(z, wrong, right, beta)
        else:
            gradient, information = _score(z, wrong, right, beta)
            curvature = information
        if not gradient[0] * move[0] + gradient[1] * move[1] >= -climb / 2:
            move, climb = (move[0] / 2, move[1] / 2), climb / 2
            beta = (beta[0] - move[0], beta[1] - move[1])
            continue
        move = solve(curvature if positive_definite(curvature) else information, gradient)
        length, scale = max(abs(move[0]), abs(move[1])), max(1.0, abs(beta[0]), abs(beta[1]))
        if length > scale:
            move = (move[0] * scale / length, move[1] * scale / length)
        beta = (beta[0] + move[0], beta[1] + move[1])
        climb = gradient[0] * move[0] + gradient[1] * move[1]
        if length < TOLERANCE * scale:
            return beta, information, True
    return beta, information, False


@step
def _iterate_as_glm(z: Array, wrong: Array, right: Array) -> tuple[Pair, Symmetric, bool]:
    """Where R's glm stops on separated data, which have no maximum. The paper keeps these fits."""
    # From fitted values of 1/4 and 3/4, glm's first step is least squares on +/- (log 3 + 4/3).
    p, product = _share_and_covariance(z, wrong, right)
    working = np.log(3.0) + 4 / 3
    beta, information = (2 * working * product, working * (2 * p - 1)), (0.0, 0.0, 0.0)
    deviance = _deviance(z, wrong, right, beta)
    for _ in range(24):
        gradient, information = _score(z, wrong, right, beta)
        move = solve(information, gradient)
        beta = (beta[0] + move[0], beta[1] + move[1])
        previous, deviance = deviance, _deviance(z, wrong, right, beta)
        if abs(deviance - previous) < 1e-8 * (deviance + 0.1):
            break
    return beta, information, True


@step
def _deviance(z: Array, wrong: Array, right: Array, beta: Pair) -> float:
    total = 0.0
    for i in range(len(z)):
        p, q = logistic(beta[0] * z[i] + beta[1])
        total -= 2 * (right[i] * np.log(p) + wrong[i] * np.log(q))
    return total
