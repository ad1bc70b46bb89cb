"""Algorithm 1 of Li and Zhang, dense and line by line, in the paper's symbols."""

import numpy as np


def dense(problem):
    """r, W, and each type's slice of the K coordinates."""
    r, columns, blocks = [], [], []
    for kind in problem.types.values():
        blocks.append(slice(len(r), len(r) + 1 + len(kind.actions)))
        r += [0.0, *(action.reward for action in kind.actions.values())]
        for uses in [{}, *(action.uses for action in kind.actions.values())]:
            columns.append([float(uses.get(name, 0)) for name in problem.resources])
    return np.array(r), np.array(columns).T, blocks


def project(v, total):
    """Onto {x ≥ 0, Σx = total}, by sorting."""
    thresholds = (np.sort(v)[::-1].cumsum() - total) / np.arange(1, len(v) + 1)
    return np.maximum(v - thresholds.max(), 0)


def kappa_rule(policy, r, W, blocks):
    """κ as a function of π."""
    K_max, r_max, r_norm = max(b.stop - b.start for b in blocks), r.max(), np.linalg.norm(r)
    w_min, H1 = W[W > 0].min(), policy.h1

    def section_5_2(_):
        rho = policy.p_min / (64 * K_max * (H1 + 1))
        zeta = policy.p_min * w_min / (4 * K_max)
        return min(1, rho**2 / (4 * (r_max + 1 + r_norm)), zeta**2 / (8 * r_max))

    def appendix_c(pi):
        u = pi.min() / 2
        return min(
            1,
            u**2 / (4 * (64 * K_max * (H1 + 1)) ** 2 * (1 + r_norm + r_max)),
            u**2 * w_min**2 / (128 * K_max**2 * r_max),
        )

    return {"theorem": section_5_2, "adaptive": appendix_c}.get(
        policy.kappa, lambda _: policy.kappa
    )


def algorithm_one(problem, arrivals):
    """The choices U, and the last q and Wx. Amounts must be exact in binary."""
    r, W, blocks = dense(problem)
    T, m = problem.horizon.requests, len(blocks)
    kappa_of, norm = kappa_rule(problem.policy, r, W, blocks), np.linalg.norm(W, 2)
    type_of = np.repeat(np.arange(m), [b.stop - b.start for b in blocks])

    C = np.array([float(amount) for amount in problem.resources.values()])
    H, pi, q, U = np.zeros(m), np.full(m, 1 / m), np.zeros(len(r)), []
    q[[b.start for b in blocks]] = 1
    for t, j in enumerate(arrivals, 1):
        s = T - t + 1
        c = C / s
        x = pi[type_of] * q
        kappa = kappa_of(pi)
        L = norm**2 / kappa
        gradient = r - W.T @ np.maximum(W @ x - c, 0) / kappa
        q[blocks[j]] = project((x + gradient / L)[blocks[j]], pi[j]) / pi[j]
        a = int(q[blocks[j]].argmax())
        U.append(a if (W[:, blocks[j].start + a] <= C).all() else 0)
        C = C - W[:, blocks[j].start + U[-1]]
        H[j] += 1
        pi = (H + 1) / (t + m)
    return U, q, W @ (pi[type_of] * q)
