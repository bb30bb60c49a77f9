# Bratu: the paper's four optimizers, and the tuned lm
base: ../bratu.yaml
runs:
  - {optimizer.method: lm-classic}
  - {optimizer.method: bfgs}
  - {optimizer.method: lbfgs, optimizer.history: 100}  # the paper's text; its table says 10
  - {optimizer.method: adam}
  - optimizer.method: lm
    optimizer.max_iterations: 500
    scaling: true
    network.init: spread
    collocation: {points: 6000, sampler: adaptive}
