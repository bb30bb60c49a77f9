# Bratu: the paper's five first guesses
base: ../bratu.yaml
runs:
  - unknowns.lambda1.initial: 0
    unknowns.lambda2.initial: 0
  - unknowns.lambda1.initial: 6.5179
    unknowns.lambda2.initial: 3.82647
  - unknowns.lambda1.initial: 7.80156
    unknowns.lambda2.initial: 4.88854
  - unknowns.lambda1.initial: 3.99433
    unknowns.lambda2.initial: 5.20323
  - unknowns.lambda1.initial: 2.16443
    unknowns.lambda2.initial: 7.96856
