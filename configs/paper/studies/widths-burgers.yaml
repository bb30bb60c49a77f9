# Burgers: widths from 5 to 25
base: ../burgers.yaml
grid:
  network.hidden: [[5, 5], [10, 10], [15, 15], [20, 20], [25, 25]]
