# Burgers: L-BFGS with 3 to 10 hidden layers
base: ../burgers.yaml
runs:
  - {optimizer.method: lbfgs, optimizer.history: 100}
grid:
  network.hidden:
    - [25, 25, 25]
    - [25, 25, 25, 25]
    - [25, 25, 25, 25, 25]
    - [25, 25, 25, 25, 25, 25]
    - [25, 25, 25, 25, 25, 25, 25]
    - [25, 25, 25, 25, 25, 25, 25, 25]
    - [25, 25, 25, 25, 25, 25, 25, 25, 25]
    - [25, 25, 25, 25, 25, 25, 25, 25, 25, 25]
