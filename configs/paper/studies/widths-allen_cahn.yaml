# Allen-Cahn: widths from 5 to 25
base: ../allen_cahn.yaml
grid:
  network.hidden: [[5, 5], [10, 10], [15, 15], [20, 20], [25, 25]]
