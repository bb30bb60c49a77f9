# Allen-Cahn: the paper's five first guesses
base: ../allen_cahn.yaml
runs:
  - unknowns.lambda1.initial: 0
    unknowns.lambda2.initial: 0
    unknowns.lambda3.initial: 0
  - unknowns.lambda1.initial: 0.00054
    unknowns.lambda2.initial: 5.36834
    unknowns.lambda3.initial: 3.74416
  - unknowns.lambda1.initial: -0.00018
    unknowns.lambda2.initial: 3.90923
    unknowns.lambda3.initial: -6.53991
  - unknowns.lambda1.initial: 0.00069
    unknowns.lambda2.initial: -4.57194
    unknowns.lambda3.initial: 1.58149
  - unknowns.lambda1.initial: -0.00059
    unknowns.lambda2.initial: -0.22215
    unknowns.lambda3.initial: -8.03462
