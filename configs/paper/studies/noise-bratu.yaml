# Bratu: noise from 0 to 10%
base: ../bratu.yaml
grid:
  observations.noise: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]
