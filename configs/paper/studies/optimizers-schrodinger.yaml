# Schrödinger: the paper's four optimizers, and the tuned lm
base: ../schrodinger.yaml
runs:
  - {optimizer.method: lm-classic}
  - {optimizer.method: bfgs}
  - {optimizer.method: lbfgs, optimizer.history: 100}  # the paper's text; its table says 10
  - {optimizer.method: adam}
  - optimizer.method: lm
    optimizer.max_iterations: 280
    scaling: true
    network.init: spread
    collocation: {points: 3000, sampler: adaptive}
